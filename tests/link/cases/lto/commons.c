// A common symbol gets its largest size, whether IR or machine code asks for that, and yields to a definition.
//
// flags: -O2 -flto -fcommon
// $ cc -w -flto main.o other.o native.o && run && nm -S a.out
// ~ ^5$
// # GNU ld gives this one the size of the native copy.
// kld ~ 0+40 . in_ir
// ~ 0+80 . in_native

char in_ir[1], in_native[1];
int defined;
char *native(void);
int main(void) { printf("%d\n", defined + *native()); }
//--- other.c
char in_ir[64];
//--- native.c -fno-lto
char in_ir[2], in_native[128];
int defined = 5;
char *native(void) { return in_ir + in_native[100]; }
