// A library's own dependencies can call back into the program, but do not satisfy the program's references.
//
// flags: -fPIC
// $ cc -shared base.o -o libbase.so && cc -shared top.o -L. -lbase -o libtop.so
// $ cc main.o -L. -ltop -Wl,-rpath-link,. && run
// = 6
// fails $ cc main.o direct.o -L. -ltop -Wl,-rpath-link,.
// ~ base_function

int top(void);
int callback(void) { return 6; }
int main(void) { printf("%d\n", top()); }
//--- top.c
int base_function(void);
int top(void) { return base_function(); }
//--- base.c
int callback(void);
int base_function(void) { return callback(); }
//--- direct.c
int base_function(void);
int direct(void) { return base_function(); }
