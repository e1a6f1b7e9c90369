// What one shared object needs from another does not load a weak copy from a later archive.
//
// flags: -fPIC
// once $ ar rc lib.a copy.o
// $ cc -shared supplier.o -o libsupplier.so && cc -shared user.o -o libuser.so
// $ cc main.o -Wl,--no-as-needed ./libuser.so ./libsupplier.so lib.a && run
// = supplier

void use(void);
int main(void) { use(); }
//--- user.c
const char *origin(void);
void use(void) { puts(origin()); }
//--- supplier.c
WEAK const char *origin(void) { return "supplier"; }
//--- copy.c
void absent(void);
WEAK const char *origin(void) { return absent(), "copy"; }
