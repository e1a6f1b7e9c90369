// A small script stands in for a library.
//
// flags: -fPIC
// once $ ar rc lib/liba.a a.o && ar rc lib/libb.a b.o
// $ cc -shared unused.o -o libunused.so
// $ cc main.o -Wl,--no-as-needed -L. -Llib -lboth && run && needed
// = 3
// $ cc main.o lib/beside.ld && run
// = 3

int a(void);
int main(void) { printf("%d\n", a()); }
//--- a.c
int b(void);
int a(void) { return 1 + b(); }
//--- b.c
int b(void) { return 2; }
//--- unused.c
int unused;
//--- lib/libboth.so
/* The group is searched until nothing changes. */
GROUP ( libb.a -la AS_NEEDED ( libunused.so ) )
//--- lib/beside.ld
INPUT(liba.a libb.a)
