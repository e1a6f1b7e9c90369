// Inside an output section, operators work on offsets, and numbers and absolute symbols count from its start.
//
// same $ for first in "" 'LD_FEATURE("SANE_EXPR")'; do echo "$first" >first.ld && ld main.o -T first.ld -T t.ld && symbols | grep ^v_ && sections; done

.globl _start
_start: .zero 21
.data
.zero 3
//--- t.ld
limit = 0x40;
SECTIONS {
  .text 0x1004 : { *(.text)
    v_masked = . & 0xf; v_rounded = ALIGN(., 16); v_dot_rounded = ALIGN(16); v_small = ABSOLUTE(. < 0x100);
    v_absolute_small = ABSOLUTE(ABSOLUTE(.) < 0x100); v_limit = limit; v_largest = MAX(., 0x30);
    . = limit;
  }
  v_masked_outside = _start & 0xf;
  v_sized = _start + SIZEOF(.text);
  .data : { *(.data) v_across = . - _start; v_within = . - ADDR(.data); v_outer = v_sized; }
  /DISCARD/ : { *(.note*) }
}
