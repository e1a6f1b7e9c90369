// Both code models reach small data, large data and TLS, with and without the global pointer.
//
// arch: riscv64
// each: -mcmodel=medlow | -mcmodel=medany -mexplicit-relocs
// flags: -O2 -fno-PIE -g
// $ cc -no-pie main.o && run && cc -static main.o -Wl,--no-relax && run
// = 2 3 4 b
// = 2 3 4 b

volatile int small = 1, large[5000] = {[4999] = 2};
__thread volatile int slot = 3;
int main(int argc, char **argv) {
  char letter = 0;
  switch (argc) {
    case 0: letter = getchar(); break;
    case 1: letter = 'b', small++; break;
    case 2: abort();
    case 3: puts("three"); break;
    case 4: slot = 0; break;
    case 5: large[0] = 1;
  }
  printf("%d %d %d %c\n", small, ++large[4999], ++slot, letter);
}
