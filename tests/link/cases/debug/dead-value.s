// -z dead-reloc-in-nonalloc chooses what a reference to dropped code becomes.
//
// kld $ ld main.o --gc-sections -z 'dead-reloc-in-nonalloc=.debug_a*=0xffffffffffffffff' && bytes .debug_addr && bytes .debug_info
// = ffffffffffffffffffffffff
// = 0000000000000000

.globl _start
_start: nop
.section .text.dead, "ax"
dead: nop
.section .debug_addr
.quad dead + 1
.long dead
.section .debug_info
.quad dead + 1
