// A GNU unique symbol has one address even across libraries that are loaded privately.
//
// flags: -fPIC
// $ cc -shared lib.o -o one.so && cp one.so two.so && cc main.o && run
// = 1 2
// $ readelf -h --dyn-syms one.so
// ~ OS/ABI: +UNIX - GNU
// ~ UNIQUE .*count

#include <dlfcn.h>
int call(const char *path) { return ((int (*)())dlsym(dlopen(path, RTLD_NOW | RTLD_LOCAL), "next"))(); }
int main() {
  int first = call("./one.so");
  printf("%d %d\n", first, call("./two.so"));
}
//--- lib.cc
inline int count;
extern "C" int next() { return ++count; }
