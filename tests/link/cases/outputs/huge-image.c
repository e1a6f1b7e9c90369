// Loads from the GOT stay as they are when the variables may lie more than 2 GiB away.
//
// arch: x86_64
// flags: -fPIC
// kld $ cc main.o large.o small.o && run

extern char large[], small[];
int main(void) { return large[0] + small[0]; }
//--- large.c
char large[3000000000];
//--- small.c
char small[8];
