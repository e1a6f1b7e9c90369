// With BTI in every input the output says so, and PLT entries and far targets can be branched to indirectly.
//
// arch: aarch64
// $ ld -shared lib.o -o lib.so && ld main.o ./lib.so -dynamic-linker /lib/ld-linux-aarch64.so.1 -z now && run && readelf -nd a.out
// ~ AARCH64_BTI_PLT
// ~ AArch64 feature: BTI
// kld $ ld main.o ./lib.so -dynamic-linker /lib/ld-linux-aarch64.so.1 --section-start=.far=0x20000000 && run
// $ ld main.o lib.o plain.o && readelf -n a.out
// ! BTI
// $ ld main.o lib.o plain.o -z force-bti && readelf -n a.out
// ~ AArch64 feature: BTI
// ~ plain\.o

.include "note.inc"
.globl _start
_start: bti c
        bl no_landing_pad
        bl zero
        mov x8, 93
        svc 0
.section .far, "ax"
no_landing_pad: ret
//--- lib.s
.include "note.inc"
.globl zero
.type zero, %function
zero: bti c
      mov x0, 0
      ret
//--- plain.s
nop
//--- note.inc
.pushsection .note.gnu.property, "a"
.balign 8
.long 4, 16, 5
.asciz "GNU"
.long 0xc0000000, 4, 1, 0
.popsection
