// All of libc.a becomes one object, as glibc's own build makes it, and serves in its place.
//
// # The start files have their own copies of two members.
// once $ cp $(gcc -print-file-name=libc.a) . && ar dS libc.a dl-reloc-static-pie.o dso_handle.o
// $ ld -r --whole-archive libc.a -o libc.o
// $ cc -static main.o libc.o -Wl,--gc-sections 2>log && run
// = 1.5 2
// kld $ gcc -static main.o libc.o -Wl,--gc-sections 2>log && run
// = 1.5 2

#include <errno.h>
int main(void) {
  fopen("absent", "r");
  printf("%g %d\n", strtod("1.5", 0), errno);
}
