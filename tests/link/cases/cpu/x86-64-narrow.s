// 8-bit and 16-bit fields, as boot code has them, are filled and checked.
//
// arch: x86_64
// same $ ld main.o -Ttext=0x7c00 --defsym=tiny=0xff && bytes .text
// fails $ ld main.o -Ttext=0x17c00 --defsym=tiny=0xff
// ~ R_X86_64_16

.globl _start
_start: .byte tiny
        .word _start
        .byte after - .
        .word after - .
.section .text.after, "ax"
after: nop
