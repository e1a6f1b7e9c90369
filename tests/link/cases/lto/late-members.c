// A call that appears only in generated code reaches an --as-needed library or a native member. An IR member comes
// too late: it is passed over for libgcc's, and without that only a fat one can serve.
//
// flags: -O2 -flto
// once $ gcc -shared native.o -o libdivide.so && ar rc native.a native.o && gcc-ar rc fat.a fat.o && gcc-ar rc slim.a slim.o
// $ cc -flto main.o -Wl,--as-needed -L. -ldivide && run && needed
// = 7
// = libdivide.so
// $ cc -flto main.o slim.a native.a && run && cc -flto main.o fat.a slim.a && run
// = 7
// = 2
// kld $ cc -flto -nodefaultlibs main.o fat.a -lc && run
// = 8
// kld fails $ cc -flto -nodefaultlibs main.o slim.a -lc
// ~ slim\.a\(slim\.o\): .*only after link-time optimization
// ~ -u
// ~ __divti3
// $ cc -flto main.o slim.a -u __divti3 && run
// = 9

volatile __int128 large = 10, small = 5;
int main(void) { printf("%d\n", (int)(large / small)); }
//--- native.c -fno-lto -fPIC
__int128 __divti3(__int128 a, __int128 b) { return 7; }
//--- fat.c -ffat-lto-objects
__int128 __divti3(__int128 a, __int128 b) { return 8; }
//--- slim.c
__int128 __divti3(__int128 a, __int128 b) { return 9; }
