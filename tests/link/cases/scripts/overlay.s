// Overlays share an address and load one after another. NOCROSSREFS keeps them apart.
//
// same $ ld main.o -T t.ld && sections && symbols | grep -E '^(__load|after)'
// fails $ ld main.o crossing.o -T t.ld
// ~ cross

.globl _start, first
_start: .zero 4
.quad __load_start_one, __load_stop_one, __load_start_two, __load_stop_two
.section .in.one, "ax"
first: .zero 24
.section .in.two, "ax"
.zero 40
//--- crossing.s
.section .in.two, "ax"
.quad first
//--- t.ld
SECTIONS {
  .text 0x1000 : { *(.text) }
  OVERLAY 0x20000 : NOCROSSREFS AT(0x40000) { .one { *(.in.one) } .two { *(.in.two) } }
  after = .;
  /DISCARD/ : { *(.note*) }
}
