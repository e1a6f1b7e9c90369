// --exclude-libs hides what archives define.
//
// flags: -fPIC
// once $ ar rc liba.a a.o && ar rc libb.a b.o
// $ cc -shared main.o liba.a libb.a -Wl,--exclude-libs,liba.a && exports
// = b
// = both
// $ cc -shared main.o liba.a libb.a -Wl,--exclude-libs,liba.a:libb.a && exports
// = both
// $ cc -shared main.o -Wl,--whole-archive liba.a libb.a -Wl,--no-whole-archive,--exclude-libs,ALL && exports
// = both

int a(void), b(void);
int both(void) { return a() + b(); }
//--- a.c
int a(void) { return 1; }
//--- b.c
int b(void) { return 2; }
