// Threads share a long debug section. Its fields must not suffer at the cuts, nor when its relocations are out of order.
//
// arch: x86_64
// $ ld main.o -Ttext=0x10000 -e 0x10000 && objcopy --dump-section .debug_info=info --dump-section .debug_loc=loc a.out
// same $ cksum info loc

        .text
        .byte 0
here:   ret

        .section .debug_info
        .rept 40000
        .quad here + 0x0102030405060708
        .long here + 0x01020304
        .fill 55, 1, 0xee
        .endr

        .section .debug_loc
        .rept 4
        .fill 700000, 1, 0xee
        .quad 0
        .endr
        .reloc 2800024, R_X86_64_64, here
        .reloc 700000, R_X86_64_64, here
        .reloc 2100016, R_X86_64_32, here
        .reloc 1400008, R_X86_64_32, here
