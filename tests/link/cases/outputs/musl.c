// Programs and libraries link against musl.
//
// arch: x86_64
// needs: musl-gcc
// once $ musl-gcc -c -fPIC -xc program.txt -o main.o && musl-gcc -c -fPIC -xc library.txt -o lib.o
// $ musl-gcc -B$LINKER_DIR -static main.o lib.o && run
// = 1 12
// $ musl-gcc -B$LINKER_DIR -shared lib.o -o lib.so && musl-gcc -B$LINKER_DIR main.o ./lib.so && run
// = 1 12

//--- program.txt
#include <stdio.h>
extern __thread int slot;
int bump(void), started;
__attribute__((constructor)) static void start(void) { started = 1; }
int main(void) {
  slot = 11;
  printf("%d %d\n", started, bump());
}
//--- library.txt
__thread int slot;
int bump(void) { return ++slot; }
