// --just-symbols takes a program's addresses without its contents.
//
// $ ld rom.o -Ttext=0x90000 -e service -o rom && ld main.o --just-symbols=rom && bytes .data
// = 0000090000000000

.globl _start
_start: nop
.data
.quad service
//--- rom.s
.globl service
service: nop
