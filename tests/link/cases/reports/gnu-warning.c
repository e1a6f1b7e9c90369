// .gnu.warning sections speak when their symbol is used or their object is linked.
//
// $ cc main.o lib.o && run && readelf -S a.out
// ~ risky is risky
// ! unused is unused
// $ cc main.o lib.o whole.o
// ~ this object is old
// fails $ cc main.o lib.o -Wl,--fatal-warnings
// ~ risky is risky

void risky(void);
int main(void) { risky(); }
//--- lib.c
void risky(void) {}
void unused(void) {}
asm(".section .gnu.warning.risky; .asciz \"risky is risky\"; .section .gnu.warning.unused; .asciz \"unused is unused\"");
//--- whole.s
.section .gnu.warning
.asciz "this object is old"
