// The symbol table keeps each symbol's binding, type and size. -x, -X and --retain-symbols-file thin it.
//
// flags: -Wa,-L
// $ cc main.o
// same $ readelf -s a.out | awk '$8 ~ /^my_/ { print $8, $3, $4, $5 }' | sort
// $ readelf -s a.out
// ~ FILE .* main\.c
// ~ my_static
// $ cc main.o -Wl,-X && nm a.out
// ~ my_static
// ! \.Lmine
// $ cc main.o -Wl,-x && nm a.out
// ~ my_global
// ! my_static
// $ cc main.o -Wl,--retain-symbols-file=keep.txt && run && nm a.out
// ~ my_weak
// ! my_global

static int my_static = 1;
int my_global[5];
WEAK void my_weak(void) {}
__thread short my_tls;
asm(".Lmine:");
int main(void) { return my_static - 1; }
//--- keep.txt
my_weak
