// Clang names a scope that has a type unit only by its signature. The index still has the qualified names.
//
// arch: x86_64
// needs: clang
// kld $ $CLANG -c -g -fdebug-types-section main.cc -o clang.o && cc clang.o -Wl,--gdb-index && run
// kld $ readelf --debug-dump=gdb_index a.out | grep -oE 'geo::[A-Za-z:]*:( |$)' | LC_ALL=C sort
// ~ ^geo::Box::Lid::Hinge:
// ~ ^geo::Box::area:
// ! geo::(Lid|Hinge|area)

namespace geo {
struct Box { struct Lid { struct Hinge { int turn; } hinge; } lid; int area(); } box;
int Box::area() { return lid.hinge.turn; }
}
int main() { return geo::box.area(); }
