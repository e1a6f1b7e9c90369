// Swift metadata without a Swift compiler: `struct Point { var x: Int; let flag: Bool }` and `enum Side { case left }`
// in the module Tiny. Each macro that a test may define damages Point, and leaves Side alone. With ACCESSOR, the
// file that includes this one has a function that stands for the second field's type.
#ifndef PARENT
#define PARENT module
#endif
#ifndef FIELD_COUNT
#define FIELD_COUNT 2
#endif
#ifndef DECLARED_COUNT
#define DECLARED_COUNT 2
#endif
#ifndef FIELD_NAME
#define FIELD_NAME "flag"
#endif
#ifndef FIELD_TYPE
#define FIELD_TYPE "Sb"
#endif
#ifndef ACCESSOR
#define side_accessor .
#endif
#ifndef KIND
#define KIND 0x51
#endif

.section .rodata
.balign 4
module: .long 0, 0, module_name - .
point: .long KIND, PARENT - ., point_name - ., 0, point_fields - ., DECLARED_COUNT, 2
side: .long 0x52, module - ., side_name - ., side_accessor - ., side_fields - ., 0, 1
module_name: .asciz "Tiny"
point_name: .asciz "Point"
side_name: .asciz "Side"
x: .asciz "x"
flag: .asciz FIELD_NAME
left: .asciz "left"
int: .asciz "Si"
#ifdef ACCESSOR
bool: .byte 0xff, 9; .long accessor - .; .byte 0
#else
bool: .asciz FIELD_TYPE
#endif
point_type: .byte 1; .long point - .; .byte 0
side_type: .byte 1; .long side - .; .byte 0

.section swift5_fieldmd, "a"
.balign 4
point_fields: .long point_type - ., 0; .short 0, 12; .long FIELD_COUNT
    .long 2, int - ., x - .
    .long 0, bool - ., flag - .
side_fields: .long side_type - ., 0; .short 2, 12; .long 1
    .long 0, 0, left - .

.section swift5_type_metadata, "a"
.balign 4
.long point - ., side - .

.section .data.rel.ro, "aw"
.balign 8
witnesses: .fill 8, 8, 0; .quad 9, 16; .long 7, 254
.quad witnesses
point_metadata: .quad 0x200, point; .long 0, 8

.section .note.GNU-stack, "", %progbits
