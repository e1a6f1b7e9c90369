// -r leaves visibility, versions and undefined symbols to the final link, and keeps the locals that relocations use.
//
// flags: -O1 -fPIC -fno-inline
// $ ld -r lib.o other.o -u wanted --wrap=wrapped --defsym=alias=hidden --defsym=number=0x1234 -o both.o
// same $ readelf -s both.o | awk '$5 == "GLOBAL" || $5 == "WEAK" { print $8, $4, $5, $6, ($7 ~ /^[0-9]/ ? "in" : $7) }' | grep -v alias | sort
// $ cc -shared both.o -Wl,--version-script=v.map -o lib.so && exports lib.so
// = entry@@V2
// = entry@V1
// $ ld -r -x both.o -o thin.o && nm thin.o && cc -shared thin.o -Wl,--version-script=v.map -o lib.so && cc main.o ./lib.so && run
// ! helper
// ~ ^text 2 2$
// kld fails $ ld -r lib.o lib.o
// ~ duplicate symbol: hidden
// fails $ ld -r lib.o ./lib.so
// ~ lib\.so

const char *entry(int *, int *);
int wanted;
int __wrap_wrapped(void) { return 0; }
int main(void) {
  int a, b;
  const char *text = entry(&a, &b);
  printf("%s %d %d\n", text, a, b);
}
//--- lib.c
static int helper(void) { static volatile int two = 2; return two; }
__attribute__((visibility("hidden"))) int hidden(void) { return helper(); }
WEAK void optional(void);
__attribute__((symver("entry@V1"))) void old(void) { optional(); }
//--- other.c
int hidden(void), alias(void), wrapped(void);
__attribute__((symver("entry@@V2"))) const char *new(int *a, int *b) {
  *a = hidden() + wrapped();
  *b = alias();
  return "text";
}
//--- v.map
V1 { global: entry; local: *; };
V2 { global: entry; } V1;
