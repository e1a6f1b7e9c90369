// `get@@V1` answers to `get` and to `get@V1`: in an object, in an archive, under --as-needed, and after another `get`.
//
// flags: -fPIC
// once $ ar rc lib.a lib.o
// $ cc -shared plain.o pinned.o lib.o -Wl,--version-script=v.map,-z,defs -o all.so && cc main.o ./all.so && run
// = 1 1
// $ cc -shared plain.o pinned.o lib.a -Wl,--version-script=v.map,-z,defs -o all.so && run
// = 1 1
// $ cc -shared lib.o -Wl,--version-script=v.map -o lib.so && cc -shared other.o -o other.so
// kld $ cc main.o plain.o pinned.o -Wl,--as-needed ./other.so ./lib.so && needed
// = ./other.so
// = ./lib.so

int plain(void), pinned(void);
int main(void) { printf("%d %d\n", plain(), pinned()); }
//--- plain.c
int get(void);
int plain(void) { return get(); }
//--- pinned.c
int get_v1(void);
asm(".symver get_v1, get@V1");
int pinned(void) { return get_v1(); }
//--- lib.c
int implementation(void) { return 1; }
asm(".symver implementation, get@@V1");
//--- other.c
int get(void) { return 2; }
//--- v.map
V1 { };
