// GCC's plugin optimizes across IR objects, native objects and archives of either.
//
// arch: all
// flags: -O2 -flto
// once $ ${CROSS}gcc-ar rc libir.a member.o unused.o && ar rc libnative.a native.o
// $ cc -O2 -flto main.o inlined.o libnative.a libir.a && run
// = 1 12
// $ nm a.out
// ~ from_native
// ! inlined|unused

int inlined(void), native(void);
int main(void) { printf("%d %d\n", inlined(), native()); }
//--- inlined.c
int inlined(void) { return 1; }
//--- native.c -fno-lto
int from_native(void);
int native(void) { return 10 + from_native(); }
//--- member.c
int from_native(void) { return 2; }
//--- unused.c
void absent(void);
void unused(void) { absent(); }
