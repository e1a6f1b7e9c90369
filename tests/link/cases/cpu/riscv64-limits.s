// LUI reaches 0x7ffff7ff and no further.
//
// arch: riscv64
// same $ ld main.o --defsym=far=0x7ffff7ff && bytes .text
// fails $ ld main.o --defsym=far=0x7ffff800
// ~ R_RISCV_HI20

.globl _start
_start: lui a0, %hi(far)
        addi a0, a0, %lo(far)
