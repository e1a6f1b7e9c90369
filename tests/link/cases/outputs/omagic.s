// -N makes one writable, executable segment, so that code can change itself.
//
// arch: x86_64
// $ ld -N main.o 2>/dev/null && run && readelf -l a.out
// ~ LOAD.* RWE

.globl _start
_start: movb $0, status + 1
status: mov $9, %edi
        mov $60, %eax
        syscall
