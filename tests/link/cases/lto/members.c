// IR members are chosen as native ones are, and one that is passed over leaves no trace, not even its constructor.
//
// flags: -O2 -flto
// once $ gcc-ar rc lib.a used.o passed.o && gcc-ar rcT thin.a used.o passed.o && ar rcS bare.a used.o passed.o
// $ cc -flto main.o lib.a && run && cc -flto main.o thin.a && run
// = 1
// = 1
// kld $ cc -flto main.o bare.a && run && cc -flto main.o -Wl,--start-lib used.o passed.o -Wl,--end-lib && run
// = 1
// = 1
// $ cc -flto main.o lib.a -Wl,-Map=- -o mapped
// ~ ^lib\.a\(used\.o\) +main\.o .*\(used\)
// # Backward references, from IR and from machine code.
// kld $ cc -flto lib.a main.o && run && cc lib.a native.o && run
// = 1
// = 1
// $ cc -flto -shared -Wl,--whole-archive lib.a -Wl,--no-whole-archive,--exclude-libs=ALL native.o && exports
// = main

int used(void);
int main(void) { printf("%d\n", used()); }
//--- native.c -fno-lto -fPIC
int used(void);
int main(void) { printf("%d\n", used()); }
//--- used.c -fPIC
int used(void) { return 1; }
//--- passed.c -fPIC
__attribute__((constructor)) void passed(void) { puts("passed over"); }
