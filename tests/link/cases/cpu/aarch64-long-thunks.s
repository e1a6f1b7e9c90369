// A thunk reaches past ADRP's 4 GiB, and to absolute symbols.
//
// arch: aarch64
// kld $ ld main.o -Ttext=0x10000 --section-start=.far=0x300000000 && run
// kld $ ld main.o -Ttext=0x10000 --section-start=.far=0x300000000 -pie --no-dynamic-linker && run
// $ ld rom.o --defsym=rom=0x40000000 && objdump -d a.out
// ~ adrp\s+x16, 40000000

.globl _start
_start: mov x0, 3
        bl minus_one
        bl minus_one
        mov x8, 93
        svc 0
also_minus_one: sub x0, x0, 1
        ret
.section .far, "ax"
minus_one: cmp x0, 3
        b.ne 1f
        b also_minus_one
1:      sub x0, x0, 2
        ret
//--- rom.s
.globl _start
_start: bl rom
