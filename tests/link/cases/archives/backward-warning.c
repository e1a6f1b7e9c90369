// --warn-backrefs points out a link that GNU ld would refuse.
//
// once $ ar rc lib.a lib.o
// kld $ cc lib.a main.o -Wl,--warn-backrefs && run
// ~ warning: .*zero
// kld $ cc main.o lib.a -Wl,--warn-backrefs && run

int zero(void);
int main(void) { return zero(); }
//--- lib.c
int zero(void) { return 0; }
