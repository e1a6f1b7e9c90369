// The map has GNU ld's lines for members, regions, sections and symbols, and names are demangled.
//
// once $ ar rc lib.a member.o
// same $ mkdir maps && ld main.o lib.a -T t.ld -Map=maps && grep -E '^(lib|rom|ram|\.text|\.data| \.text.a|.*(main|member)\.o\)?$|.*  (_start|ns::f\(\))$)' maps/a.out.map | grep -vE '^LOAD| 0x0 |\.(note|riscv)'

.globl _start
_start: .quad _ZN2ns1fEv
.data
.zero 4
//--- member.s
.globl _ZN2ns1fEv
.section .text.a_long_section_name, "ax"
_ZN2ns1fEv: .zero 8
//--- t.ld
MEMORY { rom : o = 0x1000, l = 1K  ram : o = 0x8000, l = 1K }
SECTIONS { .text : { *(.text*) } > rom  .data : { *(.data) } > ram AT > rom }
