// A marked GOT load of a symbol that the linker knows becomes an addition or a constant.
//
// arch: riscv64
// kld $ ld main.o --defsym=small=5 && run && objdump -d a.out
// ! \sld\s
// kld $ ld main.o --defsym=small=5 --no-relax && run && objdump -d a.out | grep -c '\sld\s'
// = 2

.macro load register, symbol
.option push
.option norvc
1:      .reloc ., R_RISCV_GOT_HI20, \symbol
        .reloc ., R_RISCV_RELAX
        auipc \register, 0
        .reloc ., R_RISCV_PCREL_LO12_I, 1b
        .reloc ., R_RISCV_RELAX
        ld \register, 0(\register)
.option pop
.endm
.globl _start, five
_start: load a0, small
        load a1, five
        lw a1, 0(a1)
        sub a0, a0, a1
        li a7, 93
        ecall
.data
five:   .word 5
