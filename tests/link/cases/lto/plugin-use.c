// The plugin is loaded only for IR. Without one, a fat object links as machine code and a slim one is an error.
//
// flags: -O2
// kld $ ld -plugin ./absent.so -shared main.o -o native.so
// kld fails $ ld -plugin ./absent.so -shared slim.o
// ~ slim\.o: cannot load the LTO plugin: .*absent\.so
// kld fails $ ld -shared slim.o
// ~ slim\.o: this holds only GCC's IR, and no LTO plugin is named
// $ cc -fno-use-linker-plugin -fno-lto main.o fat.o && run && nm a.out
// ~ ^2$
// ~ spare
// $ cc main.o fat.o && run && nm a.out
// ~ ^2$
// ! spare
// # The optimizer's files are neither inputs nor left behind, whether the link succeeds or fails.
// $ mkdir tmp && TMPDIR=$PWD/tmp cc -flto main.o slim.o -Wl,--dependency-file=deps && ls tmp
// kld $ cat deps
// ~ slim\.o:
// ! ltrans
// fails $ TMPDIR=$PWD/tmp cc -flto main.o undefined.o
// ~ undefined.*absent
// fails $ TMPDIR=$PWD/tmp cc -flto main.o unassembled.o
// ~ no such instruction
// ~ lto-wrapper failed
// $ rmdir tmp

int value(void);
int main(void) { printf("%d\n", value()); }
//--- slim.c -flto
int value(void) { return 1; }
//--- fat.c -flto -ffat-lto-objects
int value(void) { return 2; }
int spare(void) { return 3; }
//--- undefined.c -flto
int absent(void);
int value(void) { return absent(); }
//--- unassembled.c -flto
int value(void) { __asm__("frobnicate"); return 0; }
