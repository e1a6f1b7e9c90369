// Inlined calls, clones and a cold part, without any header, so that it compiles for every target.
#define INLINE inline __attribute__((always_inline))
#define OUTLINE __attribute__((noinline))

volatile int sink;

namespace geometry {
struct Square {
  int side;
  INLINE int area() const { return sink = side * side; }
  OUTLINE int volume() const;
};

template <class Shape> INLINE int twice(const Shape &shape) {
  sink = 2;
  return shape.area() + sink;
}

int Square::volume() const { return twice(*this) * side; }
}  // namespace geometry

OUTLINE __attribute__((cold)) void complain(int code) { sink = code; }

static OUTLINE int sum(int count, int step) {
  int total = 0;
  for (int side = 0; side < count; side += step) {
    auto measure = [&] { return geometry::twice(geometry::Square{side}); };
    total += measure();
    if (total < 0) complain(total), sink = 9;
  }
  return total;
}

int main() { return sum(sink, 1) + geometry::Square{sink}.volume(); }
