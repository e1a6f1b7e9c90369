// All undefined symbols are reported at once, demangled, with source line, object and archive member.
//
// flags: -g
// once $ ar rc libshapes.a member.o
// fails $ cc main.o libshapes.a 2>errors
// $ test ! -e a.out && cat errors
// ~ geometry::area\(int, char const\*\)
// $ grep -A2 geometry::area errors
// kld ~ main\.cc:4
// kld ~ main\.o.*main
// $ cat errors
// ~ libshapes\.a\(member\.o\)
// $ cat errors
// ~ member\.cc:2
// kld $ cat errors
// ~ mycrate::helper
// fails $ cc main.o libshapes.a -Wl,--no-demangle
// ~ _ZN8geometry4areaEiPKc

namespace geometry { int area(int, const char *); }
void member();
int main() {
  geometry::area(1, "");
  member();
}
//--- member.cc
void rust() asm("_RNvCs1234_7mycrate6helper");
void member() { rust(); }
