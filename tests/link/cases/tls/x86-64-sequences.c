// Descriptors, -fno-plt calls and the large model each work as they are, and relaxed to initial or local exec.
//
// arch: x86_64
// each: -mtls-dialect=gnu2 | -fno-plt | -mcmodel=large
// flags: -fPIC -O2
// $ cc -shared access.o variable.o -o all.so && cc main.o ./all.so && run
// $ cc -shared variable.o -o variable.so && cc main.o access.o ./variable.so && run
// $ cc -static main.o access.o variable.o && run
// $ cc main.o access.o variable.o -Wl,--no-relax && run
// $ cc main.o access.o variable.o && run && readelf -r a.out
// ! TLSDESC|DTPMOD

int sum(void);
int main(void) { assert(sum() == 6 && sum() == 9); }
//--- access.c
extern __thread int shared;
static __thread int first = 2, second = 3;
int sum(void) { return shared++ + first++ + second++; }
//--- variable.c
__thread int padding = 9, shared = 1;
