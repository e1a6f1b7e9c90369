// A version that is not the default answers only to its full name, and an undeclared version is an error.
//
// flags: -fPIC
// $ cc -shared lib.o -Wl,--version-script=v.map -o lib.so
// fails $ cc main.o ./lib.so
// ~ undefined.*retired
// fails $ cc -shared lib.o
// ~ V1

int retired(void);
int main(void) { return retired(); }
//--- lib.c
int implementation(void) { return 0; }
asm(".symver implementation, retired@V1");
//--- v.map
V1 { };
