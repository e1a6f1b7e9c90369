// A library that is loaded late gets its own block, also when it has only zeroed variables.
//
// arch: all
// flags: -fPIC -O2
// $ cc -shared lib.o -o lib.so && cc main.o && run
// = 2 4

#include <dlfcn.h>
int main(void) {
  int (*next)(void) = dlsym(dlopen("./lib.so", RTLD_LAZY), "next");
  int first = next();
  printf("%d %d\n", first, next());
}
//--- lib.c
static __thread int private;
__thread int public[5000];
int next(void) { return ++private + ++public[4999]; }
