// Each access model finds each thread's own variables, in each kind of executable.
//
// arch: all
// each: -pie | -no-pie | -static
// once $ for model in global-dynamic local-dynamic initial-exec; do compile access.c -O2 -fPIC -ftls-model=$model -DNAME=${model/-/_}; mv access.o $model.o; done
// $ cc $EACH main.o *-dynamic.o initial-exec.o && run

#include <pthread.h>
__thread int initialized = 5;
__thread long zeroed[100];
int global_dynamic(void), local_dynamic(void), initial_exec(void);
void *check(void *unused) {
  assert(initialized == 5 && zeroed[99] == 0);
  assert(global_dynamic() == 6 + 1 + 30 && local_dynamic() == 7 + 2 + 30 && initial_exec() == 8 + 3 + 30);
  assert(initialized == 8 && zeroed[99] == 3);
  return 0;
}
int main(void) {
  pthread_t thread;
  check(0);
  return pthread_create(&thread, 0, check, 0) || pthread_join(thread, 0);
}
//--- access.c -DNAME=unused
extern __thread int initialized;
extern __thread long zeroed[100];
static __thread volatile int first = 10, second = 20;
int NAME(void) { return ++initialized + ++zeroed[99] + first + second; }
