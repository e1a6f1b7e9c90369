// --oformat=binary writes the loaded bytes from the lowest load address on, with gaps zeroed.
//
// arch: x86_64
// $ ld main.o -T flat.ld --oformat=binary -o flat && od -An -v -tx1 flat
// =  b8 08 7c 00 00 00 00 00 61 62
// $ ld main.o -T flat.ld -T format.ld -o flat && wc -c <flat
// = 10

.globl _start
_start: mov $text, %eax
.data
text: .ascii "ab"
.bss
.zero 100
//--- flat.ld
SECTIONS { .text 0x7c00 : { *(.text) } .data 0x7c08 : { *(.data) } .bss : { *(.bss) } /DISCARD/ : { *(.note.*) } }
//--- format.ld
OUTPUT_FORMAT(binary)
