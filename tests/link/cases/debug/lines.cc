// Line tables give the same answers as GNU ld's, after garbage collection and relaxation.
//
// arch: all
// flags: -g -O1 -ffunction-sections -fno-inline
// same $ cc main.o other.o -Wl,--gc-sections && run && nm -l a.out | grep -E ' (main|_Z5other.*)\s' | sed -E 's/^[0-9a-f]+ //; s|/.*/||'
// $ readelf -w a.out 2>&1 >/dev/null | sed -E "/hole|overlap/d" | wc -l
// = 0

template <class T> T twice(T value) { return value + value; }
int other(int);
int main(int argc, char **) { return twice(argc) - other(argc); }
//--- other.cc
template <class T> T twice(T value) { return value + value; }
void dropped() { puts("dropped"); }
int other(int value) { return twice(value); }
