// Data commands and fill patterns give GNU ld's bytes.
//
// same $ ld main.o -T t.ld && bytes .values && bytes .filled && bytes .computed

.globl _start
_start: nop
.section .one, "a"
.byte 1
.section .two, "a"
.balign 8
.byte 2
//--- t.ld
SECTIONS {
  .text 0x1000 : { *(.text) }
  .values 0x2000 : { BYTE(0x11) SHORT(0x2233) LONG(_start + 4) QUAD(.) SQUAD(-2) LONG(SIZEOF(.filled)) }
  .filled 0x3000 : { *(.one) *(.two) FILL(0xa1b2c3) . += 7; FILL(0x0102030405) . += 6; } = 0xee
  .computed 0x4000 : { BYTE(0) . += 9; } = 0x10 + 0x0f00
}
