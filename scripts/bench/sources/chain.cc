// A small object with functions, data, strings and a shared template, that calls into the next unit.
#include <cstring>

extern int working_units;

template <int N> int scale(int value) { return value * N; }

namespace unit_next_ {
const char *name();
}

namespace unit_this_ {
int counter;
const char *name() { return "unit_this_"; }

template <int N> int step(int value) { return scale<N>(1) + step<N - 1>(value) + counter; }
template <> int step<0>(int value) { return value; }

int (*steps[])(int) = {step<2>, step<5>, step<8>};
bool check() { return steps[2](1) == 37 && std::strcmp(unit_next_::name(), "unit_next_") == 0; }
int registered = working_units += check();
}
