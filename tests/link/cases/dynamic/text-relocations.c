// Relocations in read-only sections work under -z notext and are refused under -z text.
//
// arch: x86_64
// $ cc main.o table.o -z notext 2>/dev/null && run && readelf -d a.out
// ~ TEXTREL
// fails $ cc main.o table.o -z text
// kld ~ table\.o

int target;
extern int *const table;
int main(void) { assert(table == &target); }
//--- table.s
.section .rodata
.globl table
table: .quad target
