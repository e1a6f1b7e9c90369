// A library's resolver may call through the PLT, so it runs after the other relocations.
//
// arch: x86_64 aarch64
// flags: -fPIC
// $ for binding in lazy now; do cc -shared lib.o -z $binding -o lib.so; cc main.o ./lib.so; run; done
// = 7 7
// = 7 7

int exported(void), call_private(void);
int main(void) { printf("%d %d\n", exported(), call_private()); }
//--- lib.c
#include <unistd.h>
static int chosen(void) { return 7; }
static void *resolve(void) { return getpid() ? chosen : 0; }
int exported(void) __attribute__((ifunc("resolve")));
static int private(void) __attribute__((ifunc("resolve")));
int call_private(void) { return private(); }
