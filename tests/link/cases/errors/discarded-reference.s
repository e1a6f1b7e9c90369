// A reference into a dropped group or a discarded section is an error, not a null pointer.
//
// fails $ ld first.o main.o
// ~ discarded
// fails $ ld main.o -T discard.ld
// ~ discarded

.globl _start
_start: .quad inside
.section .text.twin, "axG", %progbits, twin, comdat
inside: nop
//--- first.s
.section .text.twin, "axG", %progbits, twin, comdat
nop
//--- discard.ld
SECTIONS { /DISCARD/ : { *(.text.twin) } }
