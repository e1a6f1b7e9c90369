// --as-needed keeps a library for a strong reference only. One mention outside it is enough.
//
// flags: -fPIC
// $ for name in used weak idle; do cc -shared $name.o -o lib$name.so; done
// $ cc main.o -L. -Wl,--as-needed -lidle -lweak -lused && run && needed
// = 0
// = libused.so
// $ cc main.o -L. -Wl,--as-needed -lidle -lused -Wl,--no-as-needed -lidle -lweak -lused && run && needed | sort
// = 1
// = libidle.so
// = libused.so
// = libweak.so

int used(void);
WEAK int optional(void);
int main(void) { printf("%d\n", used() + (optional != 0)); }
//--- used.c
int used(void) { return 0; }
//--- weak.c
int optional(void) { return 0; }
//--- idle.c
int idle;
