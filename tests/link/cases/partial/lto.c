// A partial link of IR yields IR, unless machine code is among the inputs or is asked for.
//
// flags: -O2 -flto
// $ cc -r -frandom-seed=1 one.o two.o -o ir.o && readelf -S ir.o && cc -flto main.o ir.o native.o && run
// ~ \.gnu\.lto_
// ~ ^1 2 3$
// $ cc -r -flinker-output=nolto-rel one.o two.o -o code.o && readelf -S code.o && cc main.o code.o native.o && run
// ! \.gnu\.lto_
// ~ ^1 2 3$
// $ cc -r one.o two.o native.o -o mixed.o && cc main.o mixed.o && run
// ~ incremental linking of LTO and non-LTO
// $ ld -r one.o two.o -o unread.o && cc -flto main.o unread.o native.o && run
// = 1 2 3
// # Without a plugin, IR beside machine code would make the final link lose that code.
// kld $ ld -r fat.o native.o -o fat-mixed.o && cc -flto main.o one.o fat-mixed.o && run
// = 1 4 3
// kld fails $ ld -r one.o native.o
// ~ one\.o: this holds only GCC's IR, which cannot be joined with native\.o

int one(void), two(void), three(void);
int main(void) { printf("%d %d %d\n", one(), two(), three()); }
//--- one.c
int one(void) { return 1; }
//--- two.c
int two(void) { return 2; }
//--- fat.c -ffat-lto-objects
int two(void) { return 4; }
//--- native.c -fno-lto
int three(void) { return 3; }
