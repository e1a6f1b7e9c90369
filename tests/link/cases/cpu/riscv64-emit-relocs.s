// --emit-relocs describes relaxed code.
//
// arch: riscv64
// same $ ld main.o --emit-relocs --defsym=low=0x5000 -Ttext=0x10000 && objdump -dr a.out | grep -o '100.*R_RISCV_[^N].*' | grep -v RELAX

.globl _start, near
_start: call near
        tail near
        lui a0, %hi(low)
        addi a0, a0, %lo(low)
        .balign 16
near:   ret
