// --defsym makes aliases, offsets and constants, and keeps and loads what they name.
//
// flags: -fPIC -fdata-sections -ffunction-sections
// once $ ar rc lib.a lib.o
// $ cc -no-pie main.o -Wl,-u,table,--defsym=alias=function,--defsym=second=table+4,--defsym,constant=0x10*4 lib.a && run
// = 3 20
// kld $ cc main.o -Wl,--gc-sections,--defsym=alias=function,--defsym=second=table+4,--defsym=constant=64 lib.a && run
// = 3 20
// $ nm a.out
// ~ ^0+40 A constant
// fails $ cc main.o -Wl,--defsym=alias=absent,--defsym=second=0
// ~ absent

int alias(void);
extern int second;
int main(void) { printf("%d %d\n", alias(), second); }
//--- lib.c
int table[] = {10, 20};
int function(void) { return 3; }
