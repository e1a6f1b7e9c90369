// A common symbol grows to the size that a library gives it, since the library will write to all of it.
//
// flags: -fcommon -fPIC
// $ cc -shared lib.o -o lib.so && cc main.o ./lib.so 2>/dev/null && run && nm -S a.out
// ~ ^\S+ 0+2000 B block$

char block[8];
void fill(void);
int main(void) { fill(); return block[7] != 1; }
//--- lib.c
char block[0x2000];
void fill(void) { memset(block, 1, sizeof block); }
