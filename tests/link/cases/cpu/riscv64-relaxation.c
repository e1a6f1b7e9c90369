// Relaxation shortens calls, and keeps alignment, symbol sizes and label differences right.
//
// arch: riscv64
// each: -fPIE -pie | -fno-PIE -static
// $ cc $EACH main.o code.o && run
// = relaxed
// $ cc $EACH main.o code.o -Wl,--no-relax && run
// = not relaxed
// $ cc $EACH main.o code.o && readelf -s a.out
// ~ 1[68] FUNC .* calls$

extern char calls[], calls_end[], aligned[];
extern int length;
int run_aligned(void);
int main(void) {
  assert(length == calls_end - calls && ADDRESS(aligned) % 64 == 0 && run_aligned() == 3);
  puts(length < 32 ? "relaxed" : "not relaxed");
}
//--- code.s
.globl calls, calls_end, aligned, length, run_aligned
.type calls, @function
run_aligned: mv t1, ra
             li a0, 0
calls:  .rept 3
        call bump
        .endr
        call nothing
calls_end:
.size calls, . - calls
        .balign 64
aligned: jr t1
bump:    addi a0, a0, 1
nothing: ret
.data
length: .word calls_end - calls
