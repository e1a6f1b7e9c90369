// A GOT load becomes an addition, unless code could reach the load from another ADRP.
//
// arch: aarch64
// $ ld main.o && run
// kld $ ld main.o --emit-relocs && run && objdump -dr a.out | grep -o 'R_AARCH64.*'
// ~ ADR_PREL_PG_HI21\s+one\n.*ADD_ABS_LO12_NC\s+one\n.*ADR_GOT_PAGE\s+two\n.*ADR_GOT_PAGE\s+two\n.*GOT_LO12_NC\s+two
// kld $ ld main.o --no-relax && run && objdump -d a.out
// ! \sadd\s

.globl _start, one, two
_start: adrp x1, :got:one
        ldr x1, [x1, :got_lo12:one]
        adrp x2, :got:two
        b 1f
        adrp x2, :got:two
1:      ldr x2, [x2, :got_lo12:two]
        ldr w1, [x1]
        ldr w2, [x2]
        sub w0, w2, w1, lsl 1
        mov x8, 93
        svc 0
.data
one:    .word 1
.zero 0x2000
two:    .word 2
