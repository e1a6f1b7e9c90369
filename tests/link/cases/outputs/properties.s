// A CPU feature is claimed only if every input claims it, and the needs of all inputs add up.
//
// arch: x86_64
// $ ld main.o ibt.o && readelf -nl a.out
// ~ GNU_PROPERTY
// ~ x86 feature: IBT, x86 ISA needed: x86-64-baseline, x86-64-v2$
// $ ld main.o plain.o && readelf -n a.out
// ! IBT|SHSTK
// $ ld main.o plain.o -z shstk && readelf -n a.out
// ~ x86 feature: SHSTK
// $ ld main.o plain.o -z cet-report=warning
// ~ plain\.o.*IBT
// fails $ ld main.o plain.o -z cet-report=error
// ~ plain\.o

.globl _start
_start: ret
.section .note.gnu.property, "a"
.balign 8
.long 4, 32, 5
.asciz "GNU"
.long 0xc0000002, 4, 3, 0
.long 0xc0008002, 4, 1, 0
//--- ibt.s
nop
.section .note.gnu.property, "a"
.balign 8
.long 4, 32, 5
.asciz "GNU"
.long 0xc0000002, 4, 1, 0
.long 0xc0008002, 4, 2, 0
//--- plain.s
nop
