// Without the compiler's name lists, and with type units, gdb still finds every kind of name through the index.
//
// arch: x86_64
// needs: gdb
// each: -g | -O2 -gdwarf-4 -fdebug-types-section | -gdwarf-5 -fdebug-types-section
// kld $ cc main.o other.o -Wl,--gdb-index,--compress-debug-sections=zlib && run
// kld $ for ask in 'info line geo::Box::area' 'ptype geo::Box' 'print geo::Box::count' 'print geo::red' 'whatis geo::Length' 'print hidden'; do gdb -nx -batch -ex "$ask" a.out; done
// ~ Line 6 of "other\.cc"
// ~ int side;
// ~ = 4$
// ~ = geo::red$
// ~ type = long$
// ~ = 9$
// kld $ gdb -nx -batch -ex 'maint print objfiles' a.out
// ~ \.gdb_index
// # gdb 18 ignores a name that has no kind.
// kld $ readelf --debug-dump=gdb_index a.out | grep -oE '(geo::(Box::area|Box::count|Length|red)|hidden): .*' | sed 's/: T\?[0-9]* / /' | LC_ALL=C sort
// ~ ^geo::Box::area \[global, function\]
// ~ ^geo::Box::count \[global, variable\]
// ~ ^geo::Length \[static, type\]
// ~ ^geo::red \[global, variable\]
// ~ ^hidden \[static, variable\]

int other();
int main() { return other(); }
//--- other.cc
namespace geo {
struct Box { int side; static int count; int area(); } box;
enum Colour { red } colour;
typedef long Length;
int Box::count = 4;
int Box::area() { return side * side; }
Length length;
}
static volatile int hidden = 9;
int other() { return geo::box.area() + hidden - 9; }
