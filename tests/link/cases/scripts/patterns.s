// Patterns choose and order input sections as GNU ld does.
//
// once $ ar rc libx.a member.o
// same $ ld main.o other.o --whole-archive libx.a -T t.ld && for name in listed named aligned priority files excluded member flagged; do bytes .$name; done

.globl _start
_start: nop
.macro put name, value, align=1, flags=a
.section \name, "\flags"
.balign \align
.byte \value
.endm
put .l2, 0x12
put .l1, 0x11
put .n.b, 0x22
put .n.a, 0x21
put .g.small, 0x31, 2
put .g.big, 0x32, 8
put .init_array.100, 0x42, 1, aw
put .init_array.20, 0x41, 1, aw
put .f, 0x51
put .e, 0x61
put .m, 0x71
put .w.ro, 0x81
put .w.rw, 0x82, 1, aw
//--- other.s
.irp name, .l1, .l2, .n.a, .f, .e, .m
.section \name, "a"
.byte 0xa0
.endr
//--- member.s
.irp name, .e, .m
.section \name, "a"
.byte 0xb0
.endr
//--- t.ld
SECTIONS {
  .text : { *(.text) }
  .listed : { *(.l1 .l[2-9]) }
  .named : { *(SORT_BY_NAME(.n.*)) }
  .aligned : { *(SORT_BY_ALIGNMENT(.g.*)) }
  .files : { oth?r.o(.f) *(.f) }
  .excluded : { *(EXCLUDE_FILE(*main.o *libx.a:) .e) }
  .member : { *libx.a:mem*(.m) :main.o(.m) }
  .flagged : { INPUT_SECTION_FLAGS(SHF_ALLOC & !SHF_WRITE) *(.w.*) }
  .priority : { *(SORT_BY_INIT_PRIORITY(.init_array.*)) }
  /DISCARD/ : { *(.e .m .w.*) }
}
