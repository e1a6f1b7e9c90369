// gdb finds source lines, types and values.
//
// arch: x86_64
// needs: gdb
// each: -gdwarf-4 | -gdwarf-5 | -gdwarf64
// flags: -g -ffunction-sections
// $ cc main.o other.o -Wl,--gc-sections && gdb -nx -batch -ex 'info line area' -ex 'list area' -ex 'print origin' a.out
// ~ Line 3 of "other\.c"
// ~ return width \* 2
// ~ \{x = 3, y = 4\}

struct point { int x, y; } origin = {3, 4};
int area(int);
int main(void) { return area(origin.x); }
//--- other.c
void dropped(void) {}

int area(int width) { return width * 2; }
