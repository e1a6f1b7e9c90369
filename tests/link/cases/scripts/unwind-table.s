// Without the start files' terminator, .eh_frame under a script has none, so later sections are at GNU ld's addresses.
//
// arch: x86_64
// same $ ld main.o -T t.ld && sections

.globl _start
_start: .cfi_startproc
        nop
        .cfi_def_cfa_offset 16
        nop
        .cfi_def_cfa_offset 8
        .cfi_endproc
.data
.byte 1
//--- t.ld
SECTIONS { .text 0x1000 : { *(.text) } .eh_frame : { *(.eh_frame) } .data : { *(.data) } /DISCARD/ : { *(.note*) } }
