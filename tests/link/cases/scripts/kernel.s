// A kernel-style script: a high address, low load addresses, kept tables, per-CPU data and assertions.
//
// arch: x86_64
// same $ ld main.o -T t.ld --gc-sections -z max-page-size=4096 && sections && symbols | grep -E '^(_|phys)' && bytes .init.calls && readelf -h a.out | grep Entry

.globl startup
.section .head.text, "ax"
startup: mov $_end, %rax
         jmp body
.section .text.body, "ax"
body: mov %gs:counter, %eax
.section .text.dead, "ax"
ret
.section .initcall2.init, "a"
.quad body
.section .initcall1.init, "a"
.quad startup
.section .data..percpu, "aw"
counter: .long 0
.bss
.zero 10
//--- t.ld
OUTPUT_FORMAT("elf64-x86-64")
OUTPUT_ARCH(i386:x86-64)
ENTRY(phys_startup)
OFFSET = 0xffffffff80000000;
PHDRS { text PT_LOAD FLAGS(5); percpu PT_LOAD FLAGS(6); data PT_LOAD FLAGS(6); }
SECTIONS {
  . = OFFSET + 16M;
  phys_startup = ABSOLUTE(startup - OFFSET);
  .text : AT(ADDR(.text) - OFFSET) { _text = .; KEEP(*(.head.text)) . = ALIGN(16); *(.text .text.*) _etext = .; } :text = 0xcccc
  . = ALIGN(4096);
  __per_cpu_load = .;
  .data..percpu 0 : AT(__per_cpu_load - OFFSET) { __per_cpu_start = .; *(.data..percpu) __per_cpu_end = .; } :percpu
  . = ALIGN(__per_cpu_load + SIZEOF(.data..percpu), 4096);
  .init.calls : AT(ADDR(.init.calls) - OFFSET) { __initcall_start = .; KEEP(*(.initcall1.init)) KEEP(*(.initcall2.init)) } :data
  .bss : AT(ADDR(.bss) - OFFSET) { __bss_start = .; KEEP(*(.bss)) . = ALIGN(4096); }
  _end = .;
  /DISCARD/ : { *(.note*) }
  .got : { *(.got) *(.igot.*) }
  ASSERT(SIZEOF(.got) == 0, "unexpected GOT entries")
}
. = ASSERT(_end - _text <= 512M, "the image is too big");
