// The optimizer keeps what is exported or what a library needs, and a version is appended once.
//
// flags: -O2 -flto -fPIC
// $ cc -flto -shared lib.o -Wl,--version-script=v.map -o lib.so && exports lib.so
// = entry@@V1
// = old@V1
// $ nm lib.so
// ! private
// $ cc -flto main.o ./lib.so && run
// = 5

int entry(void);
int callback(void) { return 4; }
int main(void) { printf("%d\n", entry()); }
//--- lib.c
int callback(void);
int private(void) { return 1; }
int entry(void) { return private() + callback(); }
__attribute__((symver("old@V1"))) int old_implementation(void) { return 0; }
//--- v.map
V1 { global: entry; old; local: *; };
