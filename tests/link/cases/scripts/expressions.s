// Every operator and function gives GNU ld's value.
//
// same $ ld main.o -T t.ld -z max-page-size=0x4000 && symbols | grep '^v_'
// same $ nm a.out | grep ' r_'

.globl _start
_start: .zero 20
.data
.balign 32
.globl datum
datum: .zero 5
//--- t.ld
v_arithmetic = 7 + 3 * 4 - 10 / 3 + 10 % 4;
v_signed = (-7 / 2) & 0xffff;
v_bits = (1 << 12 | 0xff) & ~0xf0 >> 1;
v_compare = (1 < 2) + (2 <= 2) * 2 + (3 > 4) * 4 + (4 >= 5) * 8 + (5 == 5) * 16 + (5 != 5) * 32 + (-1 > 0) * 64;
v_logic = (2 && 3) + (0 || 5) * 2 + !7 * 4 + !0 * 8;
v_radix = 010 + 0x10 + 10K + 1M;
v_choice = DEFINED(datum) ? 1 : 2;
v_default = DEFINED(absent) ? absent : 0x77;
v_extremes = MAX(3, 9) * 16 + MIN(3, 9);
v_log = LOG2CEIL(0) + LOG2CEIL(1000) * 16 + LOG2CEIL(1024) * 256;
v_page = CONSTANT(MAXPAGESIZE);
v_forward = SIZEOF(.data) + ADDR(.data);
v_compound = 100; v_compound += 20; v_compound -= 1; v_compound *= 3; v_compound /= 2;
v_compound <<= 4; v_compound >>= 1; v_compound &= 0xff7; v_compound |= 0x1000;
SECTIONS {
  . = SEGMENT_START("text-segment", 0x10000);
  .text : { *(.text) r_inside = .; r_number = 4; r_absolute = ABSOLUTE(.); . += 3; . = ALIGN(8); r_aligned = .; }
  v_between = .;
  . = ALIGN(0x100) + 1;
  v_align = ALIGN(., 64);
  .data : AT(0x50000) { *(.data) . = 0x40; }
  v_properties = ALIGNOF(.data) + LOADADDR(.data);
  v_offset = datum + 2;
  v_difference = datum - _start;
  /DISCARD/ : { *(.note*) }
}
