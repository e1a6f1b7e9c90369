// One copy of a group is chosen across IR and native objects, in either order.
//
// flags: -O1 -fno-inline -flto
// $ cc -flto main.o native.o && run && cc -flto native.o main.o && run
// = 1 2
// = 1 2

inline int next() { static int count; return ++count; }
int native();
int main() {
  int first = next();
  try { native(); } catch (int second) { printf("%d %d\n", first, second); }
}
//--- native.cc -fno-lto
inline int next() { static int count; return ++count; }
int native() { throw next(); }
