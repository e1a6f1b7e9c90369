// All duplicate symbols are reported at once, with both places.
//
// flags: -g
// once $ ar rc lib.a other.o
// fails $ cc main.o -Wl,--whole-archive lib.a -Wl,--no-whole-archive 2>errors
// $ for text in 'twice(int)' counter main.o 'lib.a(other.o)' main.cc:2 other.cc:3; do grep -qF "$text" errors; done

int counter = 1;
int twice(int n) { return n * 2; }
int main() {}
//--- other.cc
int counter = 2;

int twice(int n) { return n + n; }
