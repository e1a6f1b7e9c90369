// A library that only another one uses is kept, unless that one already depends on it.
//
// flags: -fPIC
// $ cc -shared base.o -o libbase.so && cc -shared top.o -o libloose.so && cc -shared top.o -L. -lbase -o libtied.so
// $ cc main.o -L. -Wl,--as-needed -lloose -lbase && run && needed
// = libloose.so
// = libbase.so
// $ cc main.o -L. -Wl,--as-needed -ltied -lbase && run && needed
// = libtied.so

int top(void);
int main(void) { return top(); }
//--- top.c
int base(void);
int top(void) { return base(); }
//--- base.c
int base(void) { return 0; }
