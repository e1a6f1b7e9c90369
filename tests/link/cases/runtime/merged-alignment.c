// A merged piece keeps the strictest alignment of its copies, and a symbol may stand at a merged section's end.
//
// $ cc main.o loose.o strict.o && run

extern char loose[], strict[], constant[], *const past_end;
int main(void) {
  assert(!strcmp(loose, "word") && !strcmp(strict, "word") && ADDRESS(strict) % 32 == 0);
  assert(ADDRESS(constant) % 16 == 0 && constant[15] == 7 && past_end);
}
//--- loose.s
.globl loose, past_end
.section .rodata.str1.1, "aMS", %progbits, 1
.asciz "xy"
loose: .asciz "word"
end:
.data
past_end: .quad end
//--- strict.s
.globl strict, constant
.section .rodata.str1.32, "aMS", %progbits, 1
.balign 32
.asciz "z"
.balign 32
strict: .asciz "word"
.section .rodata.cst16, "aM", %progbits, 16
.balign 16
.fill 16, 1, 1
constant: .fill 16, 1, 7
