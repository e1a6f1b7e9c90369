// Code that is not position-independent is refused with its symbol, its object and the cure.
//
// arch: x86_64 aarch64
// flags: -fno-PIE -O1
// fails $ cc -shared main.o data.o 2>errors
// $ for text in counter main.o -fPIC; do grep -qF -- $text errors; done
// x86_64 fails $ cc -pie main.o data.o
// ~ -fPI[CE]

extern int counter;
int *address(void) { return &counter; }
int main(void) {}
//--- data.c
int counter;
