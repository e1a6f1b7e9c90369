// GNU ld's rules for regions: what inherits a load region, where (COPY) sections lie, and DEFINED in MEMORY.
//
// same $ for base in '' --defsym=base=0x4000; do ld main.o -T t.ld $base && sections && symbols | grep ^v_; done
// fails $ sed 's/> rom }/}/' t.ld >homeless.ld && ld main.o -T homeless.ld
// ~ no memory region.*\.last

.globl _start
_start: .zero 10
.data
.zero 5
.section .padded, "aw"
.balign 32
.zero 3
.section .follower, "aw"
.zero 6
.section .heap, "aw"
.zero 8
.section .last, "a"
.zero 2
//--- t.ld
MEMORY { rom : o = DEFINED(base) ? base : 0x1000, l = 4K  ram : o = 0x8000, l = 4K }
SECTIONS {
  /DISCARD/ : { *(.note*) }
  .text : { *(.text) } AT > rom
  .data : { *(.data) } > ram AT > rom
  .padded : ALIGN_WITH_INPUT { *(.padded) } > ram AT > rom
  .follower : { *(.follower) } > ram
  .marker : ALIGN(256) { v_marker = .; } > ram
  .heap (COPY) : { v_heap = .; *(.heap) . += 0x20; v_heap_end = .; } > ram
  v_outside = .;
  .symbols : { v_without_region = .; }
  .last : { *(.last) } > rom }
