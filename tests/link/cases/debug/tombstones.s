// Debug info keeps nothing alive. A dead address becomes 0, or 1 where 0 would end a list.
//
// $ ld main.o --gc-sections && nm a.out
// ! dead
// $ bytes .debug_info && bytes .debug_ranges
// = 0000000000000000
// = 01000000000000000100000000000000
// kld $ bytes .debug_loc
// = 0100000000000000

.globl _start
_start: nop
.section .text.dead, "ax"
dead: nop
.section .debug_info
.quad dead + 1
.section .debug_ranges
.quad dead, dead + 1
.section .debug_loc
.quad dead
