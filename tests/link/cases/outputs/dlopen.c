// A plug-in sees the program's symbols only under --export-dynamic.
//
// $ cc -shared plugin.o -o plugin.so
// $ cc -rdynamic main.o && run
// = 8
// $ cc main.o && run
// ~ undefined symbol: host_value

#include <dlfcn.h>
int host_value = 4;
int main(void) {
  void *plugin = dlopen("./plugin.so", RTLD_NOW);
  if (plugin) printf("%d\n", ((int (*)(void))dlsym(plugin, "twice"))());
  else puts(dlerror());
}
//--- plugin.c -fPIC
extern int host_value;
int twice(void) { return 2 * host_value; }
