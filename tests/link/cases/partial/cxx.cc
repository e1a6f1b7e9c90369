// -r keeps groups, unwind tables and constructor priorities for the final link.
//
// arch: all
// flags: -g -ffunction-sections
// $ ld -r one.o two.o -o both.o && cc main.o both.o -Wl,--gc-sections && run
// = early
// = late
// = 1 2 caught 3
// $ ${CROSS}g++ both.o main.o && run
// ~ 1 2 caught 3
// $ readelf -g both.o | grep -c '\[_Z4nextv\]'
// = 1

inline int next() { static int count; return ++count; }
int one();
void two();
int main() {
  printf("%d ", next());
  printf("%d ", one());
  try { two(); } catch (int value) { printf("caught %d\n", value); }
}
//--- one.cc
inline int next() { static int count; return ++count; }
__attribute__((constructor(300))) static void start() { puts("late"); }
int one() { return next(); }
//--- two.cc
inline int next() { static int count; return ++count; }
__attribute__((constructor(200))) static void start() { puts("early"); }
void two() { throw next(); }
