// Each GOT form gives the right address, relaxed or not, and so do the 64-bit and size relocations.
//
// arch: x86_64
// each: -pie | -no-pie | -pie -Wl,--no-relax
// $ cc $EACH main.o forms.o && run

int target[3];
int five(void) { return 5; }
void *by_mov(void), *by_add(void), *by_push(void), *by_gotoff(void), *by_got64(void);
int by_call(void), by_jump(void), by_compare(void *);
extern long size, relative;
int main(void) {
  assert(by_mov() == target && by_add() == target && by_push() == target && by_gotoff() == target);
  assert(by_got64() == target && by_call() == 5 && by_jump() == 5 && by_compare(target) && !by_compare(0));
  assert(size == sizeof target && ADDRESS(&relative) + relative == ADDRESS(target));
}
//--- forms.s
.globl by_mov, by_add, by_push, by_gotoff, by_got64, by_call, by_jump, by_compare, size, relative
by_mov:     mov target@GOTPCREL(%rip), %r9; mov %r9, %rax; ret
by_add:     xor %r10d, %r10d; add target@GOTPCREL(%rip), %r10; mov %r10, %rax; ret
by_push:    push target@GOTPCREL(%rip); pop %rax; ret
by_gotoff:  lea _GLOBAL_OFFSET_TABLE_(%rip), %rax; movabs $target@GOTOFF, %rdx; add %rdx, %rax; ret
by_got64:   lea _GLOBAL_OFFSET_TABLE_(%rip), %rax; movabs $target@GOT, %rdx; mov (%rax, %rdx), %rax; ret
by_call:    push %rax; call *five@GOTPCREL(%rip); pop %rdx; ret
by_jump:    jmp *five@GOTPCREL(%rip)
by_compare: xor %eax, %eax; cmp target@GOTPCREL(%rip), %rdi; sete %al; ret
.data
size:       .quad target@SIZE
relative:   .quad target - .
