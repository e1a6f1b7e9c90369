// Functions that call equal but interposable functions are not folded.
//
// flags: -O1 -fno-ipa-icf -ffunction-sections -fPIC
// kld $ cc -shared lib.o -Wl,--icf=all -o lib.so && cc main.o ./lib.so && run
// = 2 11

int outer_a(void), outer_b(void);
int inner_b(void) { return 10; }
int main(void) { printf("%d %d\n", outer_a(), outer_b()); }
//--- lib.c
int inner_a(void) { return 1; }
int inner_b(void) { return 1; }
int outer_a(void) { return inner_a() + 1; }
int outer_b(void) { return inner_b() + 1; }
