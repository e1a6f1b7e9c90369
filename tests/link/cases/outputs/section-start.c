// Sections go to the addresses that the command line gives.
//
// flags: -fno-PIE
// $ cc -no-pie main.o -Wl,--section-start=.fixed=0x10000000 && run
// = 0x10000000 5
// $ ld bare.o -Ttext=0x100000 -Tdata=0x300000 -Tbss=0x500000 && symbols | grep -E '^(_start|datum|zero) '
// = _start 0x100000
// = datum 0x300000
// = zero 0x500000

SECTION(".fixed") int fixed = 5;
int main(void) { printf("%p %d\n", &fixed, fixed); }
//--- bare.s
.globl _start
_start: nop
.data
datum: .long 1
.bss
zero: .zero 4
