// A static PIE relocates itself. Its start-up code runs before that, so the GOT loads in it must be relaxed even under
// --no-relax.
//
// arch: x86_64 aarch64
// flags: -fPIE
// $ cc -static-pie main.o && run
// = 5 7
// $ readelf -hl a.out
// ~ Type: +DYN
// ! INTERP
// kld $ cc -static-pie -Wl,--no-relax main.o && run
// = 5 7

const char *word = "hello";
__thread int local = 7;
int main(void) { printf("%zu %d\n", strlen(word), local); }
