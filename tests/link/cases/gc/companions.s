// A section lives and dies with the one that it is linked to, or grouped with, and follows its order.
//
// $ ld main.o --gc-sections && bytes .meta && bytes .group_data
// = 0102
// = 0a

.globl _start
.section .text.one, "ax"
one: nop
.section .text.dead, "ax"
dead: nop
.section .text.two, "ax"
two: nop
.section .meta, "ao", %progbits, two, unique, 1
.byte 2
.section .meta, "ao", %progbits, dead, unique, 2
.byte 9
.section .meta, "ao", %progbits, one, unique, 3
.byte 1
.section .text.kept, "axG", %progbits, kept, comdat
kept: nop
.section .group_data, "aG", %progbits, kept, comdat
.byte 10
.section .text.lost, "axG", %progbits, lost, comdat
nop
.section .group_data, "aG", %progbits, lost, comdat
.byte 11
.text
_start: .quad one, two, kept
