// GNU ld's own default script links a working C++ program.
//
// arch: all
// each: -pie | -static
// once $ ${CROSS}ld.bfd --verbose $EACH -z relro -z separate-code | sed -n '/^======/,/^======/{//!p}' >default.ld
// $ cc $EACH main.o -T default.ld -Wl,--gc-sections && run
// = start 5

thread_local int five = 5;
struct Start { Start() { printf("start "); } } start;
int main() {
  try { throw five; } catch (int value) { printf("%d\n", value); }
}
