// Records written from the ABI document of 2017, slot by slot, and found by their symbols.
.section .rodata
cell_name: .asciz "3Doc4CellV"
box_name: .asciz "3Doc3BoxV"
choice_name: .asciz "3Doc6ChoiceO"
node_name: .asciz "3Doc4NodeC"
base_name: .asciz "_S3Doc4Base_pD"
shape_name: .asciz "_S3Doc5Shape_pD"
cell_fields: .asciz "wide", "narrow", ""
box_fields: .asciz "item", ""
choice_cases: .asciz "some", "none", ""
labels: .asciz "first", "", ""

.data
.balign 8
.macro symbol name
.globl \name
\name:
.endm
.macro witnesses size, alignment, stride
.fill 17, 8, 0; .quad \size, \alignment - 1, \stride
.endm

nine: witnesses 9, 8, 16
twenty_five: witnesses 25, 8, 32

symbol _S3Doc4CellVMn; .quad 1, cell_name, 2, 3, cell_fields, 0, 0, 0, 0, 0
symbol _S3Doc3BoxVMn; .quad 1, box_name, 1, 3, box_fields, 0, nine, 4, 1, 1, 0
symbol _S3Doc6ChoiceOMn; .quad 2, choice_name, 1, 1, choice_cases, 0, 0, 0, 0, 0
symbol _S3Doc4NodeCMn; .quad 0, node_name, 0, 0, 0, 0, 0, 0, 0, 0
symbol _S3Doc4BaseMp; .quad 0, base_name, 0, 0, 0, 0, 0, 0; .long 72, 5
symbol _S3Doc5ShapeMp; .quad 0, shape_name, inherited, 0, 0, 0, 0, 0; .long 72, 5
inherited: .quad 1, _S3Doc4BaseMp

.quad nine; symbol _S3Doc4CellVN; .quad 1, _S3Doc4CellVMn, 0, 0, 8
.quad nine; symbol _S3Doc3BoxVyAA4CellVGN; .quad 1, _S3Doc3BoxVMn, 0, 0, _S3Doc4CellVN
.quad nine; symbol _S3Doc6ChoiceON; .quad 2, _S3Doc6ChoiceOMn, 0
.quad 0, 0; symbol _S3Doc4NodeCN; .quad nine, 0, 0, 0, nine + 1; .long 0, 0, 24; .short 7, 0; .long 96, 16
    .quad _S3Doc4NodeCMn, 0
.quad twenty_five; symbol _S3Doc4CellV_ACtN; .quad 9, 2, labels, _S3Doc4CellVN, 0, _S3Doc6ChoiceON, 16
.quad 0; symbol _S3Doc4CellVACcN; .quad 10, 2, _S3Doc4CellVN, _S3Doc4NodeCN, _S3Doc4CellVN + 1
.quad 0; symbol _S3Doc4NodeCACcN; .quad 10, 2, _S3Doc4NodeCN, _S3Doc4CellV_ACtN
.quad 0; symbol _S3Doc5Shape_pN; .quad 12, 1, 1, _S3Doc5ShapeMp
.quad 0; symbol _S3Doc4CellVmN; .quad 13, _S3Doc4CellVN

.section .note.GNU-stack, "", %progbits
