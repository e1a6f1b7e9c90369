// An absent weak symbol's address is 0 wherever the program is loaded, and a call to it does nothing.
//
// arch: aarch64
// kld $ ld main.o && run
// kld $ ld main.o -pie --no-dynamic-linker && run
// kld $ ld main.o -Ttext=0x300000000 && run

.globl _start
.weak absent
.hidden absent
_start: bl absent
        adrp x0, absent
        add x0, x0, :lo12:absent
        cmp x0, 0
        cset x0, ne
        mov x8, 93
        svc 0
