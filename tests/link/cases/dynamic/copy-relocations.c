// A copied variable keeps its aliases, its alignment and its read-only status.
//
// arch: all
// flags: -fno-PIE
// $ cc -shared lib.o -o lib.so && cc -no-pie main.o ./lib.so -z relro && run
// $ exports | grep -E 'alias|original'
// = alias
// = original
// $ objdump -t a.out
// ~ \.(data|bss)\.rel\.ro\s.* constant$

extern int original;
extern char byte, aligned[];
extern const int constant;
int read_alias(void);
int main(void) {
  assert(byte == 1 && original == 2 && constant == 3 && ADDRESS(aligned) % 256 == 0);
  original = 9;
  assert(read_alias() == 9);
}
//--- lib.c -fPIC
char byte = 1;
int original = 2;
extern WEAK int alias __attribute__((alias("original")));
const int constant = 3;
ALIGNED(256) char aligned[8];
int read_alias(void) { return alias; }
