// Calls bind lazily, or at start under -z now. Arguments survive the first call.
//
// arch: all
// flags: -fPIC
// $ cc -shared full.o -o lib.so && cc main.o ./lib.so -z lazy -o lazy && cc main.o ./lib.so -z now -o now
// $ run now && cc -shared reduced.o -o lib.so && run lazy
// = 3.5
// = 3.5
// $ run now || true
// ~ undefined symbol: rare

double add(int, double);
void rare(void);
int main(int argc, char **argv) {
  if (argc > 1) rare();
  printf("%g\n", add(1, 2.5));
}
//--- full.c
double add(int a, double b) { return a + b; }
void rare(void) {}
//--- reduced.c
double add(int a, double b) { return a + b; }
