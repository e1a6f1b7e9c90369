// Members are laid out in the order that they were loaded, which their constructors show.
//
// once $ ar rc lib.a c.o a.o b.o
// same $ cc main.o lib.a last.o && run

void a(void);
int main(void) { a(); }
//--- a.c
void b(void), c(void);
__attribute__((constructor)) static void start(void) { puts("a"); }
void a(void) { b(), c(); }
//--- b.c
__attribute__((constructor)) static void start(void) { puts("b"); }
void b(void) {}
//--- c.c
__attribute__((constructor)) static void start(void) { puts("c"); }
void c(void) {}
//--- last.c
__attribute__((constructor)) static void start(void) { puts("last"); }
