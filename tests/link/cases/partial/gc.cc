// --gc-sections with -r keeps what the roots reach, with its unwind tables and the sections that it enumerates.
//
// flags: -g -ffunction-sections -fdata-sections
// $ ld -r --gc-sections -u root lib.o -o kept.o && nm -C kept.o
// ! unreached
// # GNU ld drops the enumerated section.
// kld $ cc main.o kept.o && run
// = caught 5
// $ ld -r --gc-sections --gc-keep-exported lib.o -o exported.o && nm -C exported.o
// ~ unreached
// fails $ ld -r --gc-sections lib.o
// ~ -e.*-u
// $ ld -r --force-group-allocation lib.o -o flat.o && readelf -g flat.o
// ~ no section groups

extern "C" void root();
int main() {
  try { root(); } catch (int value) { printf("caught %d\n", value); }
}
//--- lib.cc
SECTION("entries") int entry = 5;
extern int __start_entries[];
void absent();
inline void reached() { throw __start_entries[0]; }
inline void unreached_inline() { try { absent(); } catch (...) {} }
void unreached() { unreached_inline(); }
extern "C" void root() { reached(); }
