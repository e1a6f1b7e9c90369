// .gnu.warning sections speak when their symbol is used or their object is linked.
//
// $ cc main.o lib.o && run && readelf -S a.out
// ~ risky is risky
// ! unused is unused
// $ cc main.o lib.o whole.o
// ~ this object is old
// fails $ cc main.o lib.o -Wl,--fatal-warnings
// ~ risky is risky
// # The C library's warning is about its own tempnam only.
// $ cc temporary.o
// ~ tempnam.*dangerous
// $ cc temporary.o replacement.o -Wl,--fatal-warnings

void risky(void);
int main(void) { risky(); }
//--- lib.c
void risky(void) {}
void unused(void) {}
asm(".section .gnu.warning.risky; .asciz \"risky is risky\"; .section .gnu.warning.unused; .asciz \"unused is unused\"");
//--- whole.s
.section .gnu.warning
.asciz "this object is old"
//--- temporary.c
int main(void) { free(tempnam(0, 0)); }
//--- replacement.c
char *tempnam(const char *folder, const char *prefix) { return 0; }
