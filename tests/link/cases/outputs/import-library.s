// --out-implib writes the global symbols as absolute ones, for another image to link against.
//
// same $ ld main.o -Ttext=0x9000 --out-implib=entries.o && ld user.o entries.o -Tdata=0x20000 -e 0 -o user && bytes .data user && nm entries.o | grep ' service'
// kld $ nm entries.o
// ! internal

.globl _start, service, internal
.hidden internal
_start: .zero 8
service: .zero 8
internal: .zero 8
//--- user.s
.data
.quad service
