// SystemTap's probes, such as those in the C++ library, survive garbage collection.
//
// arch: x86_64
// needs: gdb
// $ cc main.o -static-libstdc++ -Wl,--gc-sections && run && gdb -nx -batch -ex 'info probes' a.out
// ~ stap +libstdcxx +throw

int main() {
  try { throw 0; } catch (int value) { return value; }
}
