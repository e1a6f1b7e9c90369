// Empty FDEs stay out of the index, where they would hide real ones. Extra terminators and sections are accepted.
//
// arch: x86_64
// kld $ cc main.o terminator.o odd.o && run
// = caught
// $ cc main.o odd.o -Wl,--no-eh-frame-hdr && readelf -l a.out
// ! GNU_EH_FRAME

extern "C" void pass_through(void (*)());
int main() {
  try {
    pass_through([] { throw 1; });
  } catch (int) {
    puts("caught");
  }
}
//--- terminator.s
.section .eh_frame, "a", @unwind
.long 0
.section .eh_frame, "a", @unwind, unique, 1
.long 0
//--- odd.s
.section .text.real, "ax"
.globl pass_through
.rept 3
.cfi_startproc
.cfi_endproc
.endr
pass_through:
.cfi_startproc
push %rax
.cfi_adjust_cfa_offset 8
call *%rdi
pop %rax
ret
.cfi_endproc
