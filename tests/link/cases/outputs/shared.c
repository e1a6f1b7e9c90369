// A program and a shared object call each other and share data.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie
// $ cc -shared lib.o -Wl,-soname,libcount.so.1 -o libcount.so.1 && ln -s libcount.so.1 libcount.so
// $ cc $EACH main.o -L. -lcount && run
// = 13
// $ needed
// = libcount.so.1
// $ exports libcount.so
// = advance
// = count

extern int count;
void advance(void);
int step(void) { return 3; }
int main(void) {
  advance();
  printf("%d\n", count);
}
//--- lib.c -fPIC
int count = 10;
int step(void);
void advance(void) { count += step(); }
