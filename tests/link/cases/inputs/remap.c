// Inputs can be replaced or dropped without a change to the command that names them.
//
// once $ ar rc libold.a old.o
// kld $ cc main.o old.o absent.o -Wl,--remap-inputs=old.o=new.o,--remap-inputs='abs*=/dev/null' && run
// = 2
// kld $ cc main.o -L. -lold -Wl,--remap-inputs-file=pairs.txt && run
// = 2

int value(void);
int main(void) { printf("%d\n", value()); }
//--- old.c
int value(void) { return 1; }
//--- new.c
int value(void) { return 2; }
//--- pairs.txt
# A library that the search finds.
*/libold.a new.o
