// --relax-gp reaches small data through gp. An executable exports the pointer for the loader, and a library does not.
//
// arch: riscv64
// each: -mcmodel=medlow | -mcmodel=medany -mexplicit-relocs
// flags: -O2 -fno-PIE
// kld $ cc -no-pie main.o -Wl,--relax-gp && run && objdump --disassemble=main a.out && nm -D a.out
// ~ ^2 8$
// ~ \(gp\)
// ~ __global_pointer\$
// kld $ cc -static main.o -Wl,--relax-gp && run
// = 2 8
// kld $ cc -no-pie main.o && objdump --disassemble=main a.out
// ! \(gp\)
// $ cc -shared lib.o && nm -D a.out
// ! __global_pointer

volatile int first = 1, pair[2] = {3, 4};
int main(void) { printf("%d %d\n", ++first, pair[0] + ++pair[1]); }
//--- lib.c -fPIC
int exported;
