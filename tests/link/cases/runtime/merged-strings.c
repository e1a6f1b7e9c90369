// Equal strings and constants are stored once, and references into their middles follow them.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie
// flags: -O2
// $ cc $EACH main.o other.o && run
// = shared text|text|0.3
// $ grep -aoc 'shared text' a.out
// = 1

#include <wchar.h>
const char *narrow(void), *middle(void);
const wchar_t *wide(void);
double scale(double);
int main(void) {
  assert(ADDRESS(narrow()) == ADDRESS("shared" " text") && ADDRESS(wide()) == ADDRESS(L"wide"));
  assert(ADDRESS(middle()) == ADDRESS(narrow()) + 7 && wcslen(wide()) == 4);
  printf("%s|%s|%g\n", narrow(), middle(), scale(1) * 0.1 + 0.29);
}
//--- other.c
const char *first(void) { return "only here"; }
const char *narrow(void) { return "shared text"; }
const char *middle(void) { return "shared text" + 7; }
const wchar_t *wide(void) { return L"wide"; }
double scale(double value) { return value * 0.1; }
