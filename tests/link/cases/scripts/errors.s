// A fault in a script is reported with its place.
//
// fails $ ld main.o -T syntax.ld
// ~ syntax\.ld:2
// kld ~ :9: expected `:`
// fails $ ld main.o -T assert.ld
// ~ the code is too big
// fails $ ld main.o -T undefined.ld
// ~ undefined\.ld:1.*absent
// fails $ ld main.o -T backwards.ld
// ~ backwards\.ld:1.*backward
// fails $ ld main.o -T divide.ld
// ~ divide\.ld:1.*zero
// fails $ ld main.o -T overlap.ld
// ~ overlap
// fails $ ld main.o -T segment.ld
// ~ nowhere
// kld fails $ ld main.o -T region.ld
// ~ region\.ld:1.*nowhere

.globl _start
_start: .zero 16
.data
.zero 16
//--- syntax.ld
SECTIONS {
  .text { *(.text) }
}
//--- assert.ld
SECTIONS { .text : { *(.text) } } ASSERT(SIZEOF(.text) < 8, "the code is too big")
//--- undefined.ld
SECTIONS { . = absent; .text : { *(.text) } }
//--- backwards.ld
SECTIONS { .text : { *(.text) . = 4; } }
//--- divide.ld
x = 1 / 0;
//--- overlap.ld
SECTIONS { .text 0x1000 : { *(.text) } .data 0x1008 : { *(.data) } }
//--- segment.ld
PHDRS { text PT_LOAD; } SECTIONS { .text : { *(.text) } :nowhere }
//--- region.ld
SECTIONS { .text : { *(.text) } > nowhere }
