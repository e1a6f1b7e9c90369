// The loader finds every symbol through each kind of hash table.
//
// flags: -fPIC
// once $ for i in $(seq 0 499); do echo "int v$i = $i;"; done >lib.c && compile lib.c
// $ cc main.o
// $ cc -shared lib.o -Wl,--hash-style=gnu -o lib.so && run && readelf -d lib.so
// ~ \(GNU_HASH\)
// ! \(HASH\)
// $ cc -shared lib.o -Wl,--hash-style=sysv -o lib.so && run && readelf -d lib.so
// ~ \(HASH\)
// ! GNU_HASH
// $ cc -shared lib.o -Wl,--hash-style=both -o lib.so && run && readelf -d lib.so | grep -c HASH
// = 2

#include <dlfcn.h>
int main(void) {
  void *library = dlopen("./lib.so", RTLD_NOW);
  for (int i = 0; i < 1000; i++) {
    char name[16];
    sprintf(name, "v%d", i);
    int *found = dlsym(library, name);
    assert(i < 500 ? *found == i : !found);
  }
}
