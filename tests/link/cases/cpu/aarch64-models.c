// The tiny and large code models, the small GOT and traditional TLS all link.
//
// arch: aarch64
// each: -mcmodel=tiny -fPIC | -mcmodel=large -fno-PIE | -fpic | -fPIC -mtls-dialect=trad
// flags: -O1
// $ cc -no-pie main.o other.o && run
// = 1 2 3 4.5 6

extern char byte;
extern short half;
extern long double quad;
extern __thread int slot;
static __thread volatile int own = 6;
int main(void) { printf("%d %d %d %Lg %d\n", byte, half, slot, quad, own); }
//--- other.c
char byte = 1;
short half = 2;
__thread int slot = 3;
long double quad = 4.5;
