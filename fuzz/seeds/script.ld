ENTRY(_start) OUTPUT_FORMAT("elf64-x86-64") EXTERN(main)
MEMORY { rom (rx) : ORIGIN = 0x1000, LENGTH = 64K  ram (w!x) : org = 1M, len = 1M }
REGION_ALIAS("data", ram)
PHDRS { code PT_LOAD FLAGS(5); data PT_LOAD; tls PT_TLS; }
SECTIONS {
  .text : ALIGN(16) SUBALIGN(4) { *(SORT_BY_NAME(.text*)) . = ALIGN(8); LONG(SIZEOF(.data) / 2) } > rom :code = 0x90
  .rodata : { KEEP(*(EXCLUDE_FILE(*x.o) .rodata*)) FILL(0xff) BYTE(DEFINED(main) ? 1 << 2 : ~3) } > rom
  .init_array : { PROVIDE_HIDDEN(first = .); *(SORT_BY_INIT_PRIORITY(.init_array.*)) } > data :data
  .tdata : { *(.tdata) } > ram :data :tls
  .tbss : { *(.tbss) } > ram
  .data : { start = ABSOLUTE(.); *(.data* .got* table) } > ram AT > rom :data
  .bss (NOLOAD) : { *(.bss COMMON) . += MAX(0x10, ALIGNOF(.text)); } > ram
  /DISCARD/ : { *(.comment .eh_frame .note*) }
  ASSERT(LOADADDR(.data) < ORIGIN(ram) + LENGTH(ram), "order")
}
