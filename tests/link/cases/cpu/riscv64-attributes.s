// The output's ISA is the union of its inputs', and mixed floating-point ABIs are refused.
//
// arch: riscv64
// flags: -march=rv64imafd_zba -mabi=lp64d
// same $ ld main.o other.o && readelf -hA a.out | grep -E 'Flags|Tag_RISCV_arch'
// $ readelf -l a.out
// ~ RISCV_ATTRIBUT
// fails $ ld main.o soft.o
// ~ soft\.o

.globl _start
_start: nop
//--- other.s -march=rv64imafdc_zbb
nop
//--- soft.s -march=rv64imac -mabi=lp64
nop
