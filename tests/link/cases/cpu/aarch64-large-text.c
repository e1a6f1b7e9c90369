// Thunks are placed within reach inside a text section that is larger than a branch's range.
//
// arch: aarch64
// $ cc main.o filler.o filler.o filler.o last.o && run
// = 3

int last(void);
int first(void) { return 1; }
int main(void) { printf("%d\n", last()); }
//--- filler.s
.zero 45 << 20
//--- last.c
int first(void);
int last(void) { return first() + 2; }
