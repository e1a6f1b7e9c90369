// A reference loads a member that has the symbol as common. A common loads a real definition, but not another common.
//
// flags: -fcommon
// once $ ar rc common.a common.o && ar rc real.a real.o
// $ cc reference.o common.a && run
// = common loaded
// = 0
// $ cc main.o common.a && run
// = 0
// $ cc main.o real.a && run
// = 9

int value;
int main(void) { printf("%d\n", value); }
//--- reference.c
extern int value;
int main(void) { printf("%d\n", value); }
//--- common.c
int value;
__attribute__((constructor)) static void start(void) { puts("common loaded"); }
//--- real.c
int value = 9;
