// -l takes the first folder that has the library, and there a shared one unless told otherwise.
//
// flags: -fPIC
// once $ mkdir both only && ar rc both/libx.a static.o && ar rc only/libx.a static.o
// $ cc -shared shared.o -o both/libx.so
// $ cc main.o -Lboth -lx && run LD_LIBRARY_PATH=both
// = shared
// $ needed
// = libx.so
// $ cc main.o -lx -Lonly -Lboth && run
// = static
// $ cc main.o -Lboth -Wl,-Bstatic -lx -Wl,-Bdynamic && run
// = static
// $ cc main.o -Lboth -Wl,--push-state,-Bstatic,--pop-state -lx && needed
// = libx.so
// $ cc main.o -Lboth -l:libx.a && run
// = static
// fails $ cc main.o -labsent
// ~ -labsent
// fails $ cc -static main.o both/libx.so
// ~ libx\.so

const char *kind(void);
int main(void) { puts(kind()); }
//--- static.c
const char *kind(void) { return "static"; }
//--- shared.c
const char *kind(void) { return "shared"; }
