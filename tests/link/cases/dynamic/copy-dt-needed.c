// --copy-dt-needed-entries lets a library's own dependencies satisfy the program.
//
// flags: -fPIC
// $ cc -shared base.o -o libbase.so && cc -shared top.o -L. -Wl,--no-as-needed -lbase -o libtop.so
// $ cc main.o -L. -Wl,--no-as-needed,-rpath-link,.,--copy-dt-needed-entries -ltop && run && needed
// ~ libbase\.so

int base(void);
int main(void) { return base(); }
//--- top.c
int top;
//--- base.c
int base(void) { return 0; }
