// -init and -fini name a library's first and last functions.
//
// arch: x86_64 aarch64
// $ cc -shared lib.o -Wl,-init,first,-fini,last,--gc-sections -o lib.so && cc main.o -Wl,--no-as-needed ./lib.so && run
// = first
// = main
// = last

int main(void) { puts("main"); }
//--- lib.c -fPIC -ffunction-sections
HIDDEN void first(void) { puts("first"); }
HIDDEN void last(void) { puts("last"); }
