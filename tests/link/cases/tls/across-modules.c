// A program and a library reach each other's variables, in each model and dialect.
//
// arch: all
// each: -ftls-model=global-dynamic | -ftls-model=initial-exec
// flags: -fPIC -O2
// $ cc -shared lib.o -o lib.so && cc main.o ./lib.so && run
// $ cc -no-pie main.o ./lib.so && run
// x86_64 same $ readelf -d lib.so | grep -c STATIC_TLS || true

__thread int in_program = 1;
extern __thread int in_library;
int sum(void);
int main(void) {
  assert(in_library == 2 && sum() == 1 + 2 + 3 + 4);
  in_program = 10, in_library = 20;
  assert(sum() == 10 + 20 + 4 + 5);
}
//--- lib.c
extern __thread int in_program;
__thread int in_library = 2;
static __thread int private = 3;
HIDDEN __thread int hidden = 4;
int sum(void) { return in_program + in_library + private++ + hidden++; }
