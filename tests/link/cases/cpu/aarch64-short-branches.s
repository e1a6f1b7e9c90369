// Conditional branches and literal loads are filled in, and refused when out of range.
//
// arch: aarch64
// same $ ld main.o -Ttext=0x10000 --section-start=.other=0x11000 && bytes .text
// fails $ ld main.o -Ttext=0x10000 --section-start=.other=0x20000
// ~ R_AARCH64_TSTBR14

.globl _start
_start: tbz x0, 1, target
        b.eq target
        ldr x0, target
        adr x0, target
        movz x0, :abs_g1:target
        movk x0, :abs_g0_nc:target
        movz x0, :prel_g0:target
        .hword target - ., 0
        .word target - .
.section .other, "ax"
.balign 8
target: ret
