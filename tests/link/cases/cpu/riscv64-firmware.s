// Code far from address 0 fits its region only once relaxed, still sees an absent symbol as 0, and keeps a long call
// whose target the cuts before it have put out of a short one's reach.
//
// arch: riscv64
// kld $ ld -T board.ld main.o && run
// fails $ ld -T board.ld main.o --no-relax
// ~ ROM

.globl _start
.weak absent
_start: .rept 40
        call nothing
        .endr
edge:   call fixed
        lla a0, absent
        li a7, 93
        ecall
nothing: ret
.section .fixed, "ax"
fixed:  ret
//--- board.ld
MEMORY { ROM : ORIGIN = 0x90000000, LENGTH = 256 }
SECTIONS {
  .text : { *(.text) } > ROM
  .fixed 0x90100100 : { *(.fixed) }
}
