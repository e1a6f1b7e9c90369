// An exception unwinds through a library and runs destructors, in each kind of executable.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie
// flags: -O2 -ffunction-sections
// $ cc -shared lib.o -Wl,--gc-sections -o lib.so && cc $EACH main.o ./lib.so -Wl,--gc-sections && run
// = unwound
// = caught 3
// x86_64 $ cc -static main.o lib.o -Wl,--gc-sections && run
// = unwound
// = caught 3

struct Failure { int code; };
void call(void (*)());
int main() {
  try {
    call([] { throw Failure{3}; });
  } catch (const Failure &failure) {
    printf("caught %d\n", failure.code);
  }
}
//--- lib.cc -fPIC
struct Guard { ~Guard() { puts("unwound"); } };
void call(void (*function)()) {
  Guard guard;
  function();
}
