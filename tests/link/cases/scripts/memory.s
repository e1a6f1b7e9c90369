// Sections without a region go to the first that suits them, and a full region is an error.
//
// same $ ld main.o -T t.ld --defsym=rom_size=1K && sections
// fails $ ld main.o -T t.ld --defsym=rom_size=40
// ~ rom
// same $ ld main.o -T t.ld --defsym=rom_size=1K --print-memory-usage

.globl _start
_start: .zero 32
.section .rodata
.zero 6
.data
.balign 4
.zero 16
.bss
.zero 64
//--- t.ld
MEMORY { rom (rx) : org = 0x8000, len = rom_size
         ram (w) : o = 0x20000, l = 4K }
SECTIONS {
  .text : { *(.text) }
  .rodata : { *(.rodata) }
  .data : { *(.data) } > ram AT > rom
  .bss : { *(.bss) }
  /DISCARD/ : { *(.note*) }
}
