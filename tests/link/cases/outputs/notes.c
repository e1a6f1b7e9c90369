// Allocated notes lie in note segments, by alignment. Others, such as Go's, stay out of every segment.
//
// $ cc main.o && run
// = four
// = eight
// $ readelf -l a.out
// ! \.note\.unloaded
// $ readelf -S a.out
// ~ \.note\.unloaded +NOTE +0+ 

#include <link.h>
asm(".section .note.four, \"a\", %note; .balign 4; .long 4, 4, 1; .asciz \"own\"; .long 0\n"
    ".section .note.eight, \"a\", %note; .balign 8; .long 4, 8, 2; .asciz \"own\"; .quad 0\n"
    ".section .note.unloaded, \"\", %note; .balign 4; .long 4, 0, 3; .asciz \"own\"; .text");

extern Elf64_Ehdr __ehdr_start;
static int has_note(unsigned type) {
  Elf64_Phdr *segments = (void *)((char *)&__ehdr_start + __ehdr_start.e_phoff);
  for (Elf64_Phdr *segment = segments; segment < segments + __ehdr_start.e_phnum; segment++) {
    size_t mask = segment->p_align - 1;
    for (size_t at = 0; segment->p_type == PT_NOTE && at < segment->p_memsz;) {
      Elf64_Nhdr *note = (void *)((char *)&__ehdr_start + segment->p_vaddr + at);
      if (note->n_type == type && !strcmp((char *)(note + 1), "own")) return 1;
      at += ((sizeof *note + note->n_namesz + mask) & ~mask) + ((note->n_descsz + mask) & ~mask);
    }
  }
  return 0;
}
int main(void) {
  if (has_note(1)) puts("four");
  if (has_note(2)) puts("eight");
  if (has_note(3)) puts("unloaded");
}
