// An absolute symbol does not move with a PIE.
//
// arch: x86_64
// flags: -fPIC
// $ cc main.o value.o && run
// = 0x1234 0x1234

extern char fixed[];
char *pointer = fixed;
int main(void) { printf("%p %p\n", fixed, pointer); }
//--- value.s
.globl fixed
fixed = 0x1234
