// Inputs of one name make one section, whatever their flags, and .init fragments make one function.
//
// arch: x86_64
// $ cc main.o one.o two.o 2>/dev/null && run
// = 0 5

extern char __start_mixed[];
int counter;
int main(void) {
  __start_mixed[0] += counter - 2;
  printf("%d %d\n", __start_mixed[0], __start_mixed[1]);
}
//--- one.s
.section mixed, "aw"
.zero 1
.section .init, "ax"
incl counter(%rip)
//--- two.s
.section mixed, "a"
.byte 5
.section .init, "ax"
.balign 16
incl counter(%rip)
