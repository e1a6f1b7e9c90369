// Addresses, load addresses, alignments, types and constraints place sections as GNU ld does.
//
// same $ ld main.o -T t.ld && sections && symbols | grep ^at_
// same $ readelf -S a.out | sed -nE 's/.* (\.(noload|info|data|bss|either)) +([A-Z]+).* 00 +([A-Z]*) .*/\1 \3 \4/p' | sort

.globl _start
_start: .zero 12
.irp name, .a, .b, .c, .d, .e, .f, .g
.section \name, "aw"
.zero 3
.endr
.bss
.zero 9
//--- t.ld
SECTIONS {
  .text 0x10000 : { *(.text) }
  .data 0x20000 : AT(ADDR(.text) + 0x100) { *(.a) }
  .follows : ALIGN(64) { *(.b) }
  .spaced : SUBALIGN(16) { *(.c) *(.d) }
  .empty : { *(.absent) }
  .marker : { at_marker = .; }
  .either : ONLY_IF_RO { *(.e) }
  . = 0x30000;
  .either : ONLY_IF_RW { *(.e) }
  .noload (NOLOAD) : { *(.f) }
  .bss : { *(.bss) }
  .stack : { . += 0x100; at_top = .; }
  .info 0 (INFO) : { *(.g) }
  /DISCARD/ : { *(.note*) }
}
