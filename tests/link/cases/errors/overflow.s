// A value that does not fit its field names the relocation, the symbol and the place. One that just fits is accepted.
//
// arch: x86_64
// $ ld main.o --defsym=unsigned=0xffffffff --defsym=signed=0x7fffffff --defsym=near=0x80000000
// fails $ ld main.o --defsym=unsigned=0x100000000 --defsym=signed=0 --defsym=near=0 2>errors
// $ for text in R_X86_64_32 unsigned main.o .text; do grep -qF $text errors; done; test ! -e a.out
// fails $ ld main.o --defsym=unsigned=0 --defsym=signed=0x80000000 --defsym=near=0
// ~ R_X86_64_32S
// fails $ ld main.o --defsym=unsigned=0 --defsym=signed=0 --defsym=near=0x90000000
// ~ near

.globl _start
_start: mov $unsigned, %eax
        mov $signed, %rax
        lea near(%rip), %rax
