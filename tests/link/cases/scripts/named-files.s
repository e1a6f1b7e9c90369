// An object that a script names without a wildcard joins the link, unless the command line has it already.
//
// same $ for also in '' start.o; do ld main.o $also -T t.ld && symbols | grep -E '^(first|_start) '; done

.globl _start
_start: .zero 8
//--- start.s
.globl first
first: .zero 16
//--- t.ld
SECTIONS { .text 0x1000 : { start.o(.text) *(.text) } }
