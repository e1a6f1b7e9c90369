// -z gcs sets or clears the mark for a guarded control stack, and -z gcs-report names the inputs that lack it.
//
// arch: aarch64
// kld $ ld main.o && bytes .note.gnu.property && ld main.o -z gcs=never && bytes .note.gnu.property
// ~ 000000c00400000005000000
// ~ 000000c00400000001000000
// kld $ ld main.o plain.o -z gcs=always && bytes .note.gnu.property
// ~ 000000c00400000004000000
// kld fails $ ld main.o plain.o -z gcs-report=error
// ~ plain\.o: missing the GCS

.globl _start
_start: bti c
.section .note.gnu.property, "a"
.balign 8
.long 4, 16, 5
.asciz "GNU"
.long 0xc0000000, 4, 5, 0
//--- plain.s
nop
