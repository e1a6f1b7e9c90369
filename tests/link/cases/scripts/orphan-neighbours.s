// An orphan follows the section with the usual name for its kind, a note comes first, and a given address keeps the
// load distance of the section before it.
//
// same $ ld main.o -T t.ld --build-id=0x12345678 && sections && symbols | grep ^v_

.globl _start
_start: .zero 8
.section .rodata
.zero 8
.section .table, "a"
.zero 8
.section .orphan_z, "a"
.zero 8
.section .orphan_a, "a"
.zero 8
.data
.zero 8
.section .orphan_zeros, "aw", %nobits
.zero 8
//--- t.ld
SECTIONS {
  . = 0x10000;
  .text : { *(.text) }
  .rodata : AT(0x40000) { *(.rodata) }
  v_after_constants = .;
  . = ALIGN(0x100);
  .table : { *(.table) }
  .data 0x20000 : { *(.data) }
  . = ALIGN(0x100);
  v_end = .;
  /DISCARD/ : { *(.note.gnu.property .eh_frame .rela.* .got .got.plt .igot.plt .iplt) }
}
