// A program needs no library, and -e picks its entry point.
//
// arch: x86_64
// $ ld main.o && run
// $ ld main.o -e other && { run || echo $?; }
// = 3
// $ ld main.o -e absent
// ~ warning: .*absent

.globl _start, other
other:  mov $3, %edi
        jmp 1f
_start: xor %edi, %edi
1:      mov $60, %eax
        syscall
