// The Cortex-A53 fix breaks up an ADRP at the end of a page and the load that depends on it.
//
// arch: aarch64
// $ ld main.o -Tdata=0x8000000 && run && objdump -d a.out | grep -A2 'ff8:' | grep -cE 'adrp|ldr'
// = 3
// $ ld main.o -Tdata=0x8000000 --fix-cortex-a53-843419 && run && objdump -d a.out | grep -A2 'ff8:' | grep -cE 'adrp|ldr'
// = 2

.globl _start
.balign 4096
_start: b 1f
.org 0xff8
1:      adrp x0, status
        ldr x1, [sp]
        ldr x0, [x0, :lo12:status]
        sub x0, x0, 7
        mov x8, 93
        svc 0
.data
.balign 8
.quad 0
status: .quad 7
