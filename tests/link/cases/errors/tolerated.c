// Undefined symbols can be let through, loudly or quietly.
//
// flags: -fPIC
// $ cc main.o -Wl,--warn-unresolved-symbols && test -x a.out
// ~ warning.*absent
// $ cc main.o -Wl,--unresolved-symbols=ignore-all && test -x a.out
// fails $ cc main.o -Wl,--unresolved-symbols=ignore-in-shared-libs
// ~ absent
// fails $ cc main.o -Wl,--warn-unresolved-symbols,--fatal-warnings
// ~ absent
// $ cc main.o -Wl,--noinhibit-exec && test -x a.out
// ~ absent

void absent(void);
int main(int argc, char **argv) {
  if (argc > 1) absent();
}
