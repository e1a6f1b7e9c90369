// Calls that only code generation adds load their members afterwards. Commons and weak symbols resolve as ever.
//
// flags: -O2 -flto -fcommon
// $ cc -O2 -flto -static main.o other.o && run
// = 3 2 0
// fails $ cc -flto main.o other.o other.o
// ~ strength

volatile __int128 large = 10;
WEAK int strength = 1;
char common[2];
int main(void) { printf("%d %d %d\n", (int)(large / (large - 7)), strength, common[1]); }
//--- other.c
int strength = 2;
char common[2];
