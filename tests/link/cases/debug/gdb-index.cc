// --gdb-index lists each unit's names and live address ranges, and gdb uses it.
//
// arch: x86_64
// needs: gdb
// each: -gdwarf-4 | -gdwarf-5
// flags: -ggnu-pubnames -ffunction-sections
// kld $ cc main.o other.o -Wl,--gc-sections,--gdb-index && run && readelf --debug-dump=gdb_index a.out
// ~ CU table:\n.*\n\[ +1\]
// ~ geometry::area
// ! ^0{16} 
// kld $ readelf --debug-dump=gdb_index a.out | awk '/^[0-9a-f]+ [0-9a-f]+ [0-9]+$/' | sort | awk '"x" $1 < end { exit 1 } { end = "x" $2 }'
// kld $ gdb -nx -batch -ex 'maint print objfiles' -ex 'info line geometry::area' -ex 'ptype Size' a.out
// ~ \.gdb_index
// ~ Line 5 of "other\.cc"
// ~ int width;

inline int shared() { return 0; }
namespace geometry { int area(); }
int main() { return geometry::area() + shared(); }
//--- other.cc
struct Size { int width; } size;
inline int shared() { return 0; }
void dropped() {}
namespace geometry {
int area() { return size.width + shared(); }
}
