// -r joins objects into one that links as they would have: commons, weak and undefined symbols, TLS and strings.
//
// arch: all
// flags: -g -O1 -fcommon -fPIC
// once $ ar rc lib.a two.o
// $ ld -r one.o --whole-archive lib.a -o both.o && ld -r both.o main.o -o all.o && cc all.o && run
// = one two 3 0
// $ readelf -hs both.o
// ~ REL \(Relocatable
// ~ COM common
// $ ${CROSS}gcc all.o -Wl,--gc-sections && run && nm -l a.out
// ~ one two 3 0
// ~ two\.c:5
// $ ld -r -d one.o -o defined.o && readelf -s defined.o
// ! COM

const char *one(void), *two(void);
extern __thread int slot;
extern int common;
int main(void) { printf("%s %s %d %d\n", one(), two(), slot, common); }
//--- one.c
int common;
static const char *volatile name = "one";
WEAK void optional(void);
WEAK const char *two(void) { return "weak"; }
const char *one(void) { return optional ? "" : name; }
//--- two.c
int common;
__thread int slot = 3;
static const char *volatile name = "two";

const char *two(void) { return name; }
