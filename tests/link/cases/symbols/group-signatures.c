// Groups are told apart by signature, also when that is a section symbol; .gnu.linkonce sections by name.
//
// $ cc main.o one.o two.o && run
// = 1 1 3

extern char grouped, linkonce, distinct;
int main(void) { printf("%d %d %d\n", grouped, linkonce, distinct); }
//--- one.s
.globl grouped, linkonce
.section .data.a, "awG", %progbits, .data.a, comdat
grouped: .byte 1
.section .gnu.linkonce.d.x, "aw"
linkonce: .byte 1
//--- two.s
.globl grouped, linkonce, distinct
.section .data.a, "awG", %progbits, .data.a, comdat
grouped: .byte 2
.section .data.b, "awG", %progbits, .data.b, comdat
distinct: .byte 3
.section .gnu.linkonce.d.x, "aw"
linkonce: .byte 2
