// A section that the script does not mention follows the last one like it.
//
// same $ ld main.o -T t.ld && sections
// $ ld main.o -T t.ld --orphan-handling=warn
// ~ \.more_code
// fails $ ld main.o -T t.ld --orphan-handling=error
// ~ \.more_code

.globl _start
_start: .zero 8
.section .more_data, "aw"
.zero 8
.section .more_code, "ax"
.zero 8
.section .more_zero, "aw", %nobits
.zero 8
.section .more_constant, "a"
.zero 8
.section .rodata
.zero 8
.data
.zero 8
.bss
.zero 8
//--- t.ld
SECTIONS {
  . = 0x10000;
  .text : { *(.text) }
  .rodata : { *(.rodata) }
  . = ALIGN(0x10000);
  .data : { *(.data) }
  .bss : { *(.bss) }
  /DISCARD/ : { *(.note*) }
}
