// One copy of each inline function and its statics survives: the first.
//
// flags: -g
// $ cc main.o other.o && run
// = 1 2 main
// $ cc other.o main.o -Wl,--gc-sections && run
// = 1 2 other

inline int next() { static int count; return ++count; }
inline const char *origin() { return "main"; }
int other();
int main() {
  int first = next();
  printf("%d %d %s\n", first, other(), origin());
}
//--- other.cc
inline int next() { static int count; return ++count; }
inline const char *origin() { return "other"; }
int other() { return origin(), next(); }
