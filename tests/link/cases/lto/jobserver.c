// The optimizer's own make finds the jobserver, and every token is back when the link ends.
//
// flags: -O2 -flto
// $ make -s -j3 DRIVER="gcc ${LINKER_DIR:+-B$LINKER_DIR}" 2>&1 && run
// = 2

int other(void);
int main(void) { printf("%d\n", other()); }
//--- other.c
__attribute__((noinline)) int other(void) { static volatile int two = 2; return two; }
//--- large.s
.data
.fill 9000000
//--- Makefile
.RECIPEPREFIX = >
a.out:
>+$(DRIVER) -flto=jobserver -flto-partition=1to1 main.o other.o large.o
