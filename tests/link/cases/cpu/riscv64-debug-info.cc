// After relaxation, line tables and unwind tables still describe the code.
//
// arch: riscv64
// flags: -O1 -g
// $ cc main.o && run
// = caught 3
// $ riscv64-linux-gnu-addr2line -e a.out -s $(symbols | awk '/^mark_/ { print $2 }')
// = main.cc:103
// = main.cc:109

#line 100
static volatile int count;
__attribute__((noinline)) void bump() { count = count + 1; }
__attribute__((noinline)) void fail() {
  bump(); bump(); bump(); asm volatile(".globl mark_1\nmark_1: nop");
  throw int(count);
}
int main() {
  try { fail(); } catch (int value) {
    printf("caught %d\n", value);
    asm volatile(".globl mark_2\nmark_2: nop");
  }
}
