// PHDRS decides the segments, and the program runs.
//
// arch: x86_64
// same $ ld main.o -T t.ld && run && readelf -l a.out | awk '/^  [A-Z]+.* 0x/ { $2 = $NF = ""; print } /^   0/'

.globl _start
_start: mov status(%rip), %edi
        mov $60, %eax
        syscall
.data
status: .long 0
.bss
.zero 100
.section .note.mine, "a", @note
.long 0, 0, 1
//--- t.ld
PHDRS {
  headers PT_PHDR PHDRS;
  text PT_LOAD FILEHDR PHDRS;
  data PT_LOAD AT(0x900000) FLAGS(6);
  note PT_NOTE;
  stack PT_GNU_STACK FLAGS(6);
}
SECTIONS {
  . = 0x400000 + SIZEOF_HEADERS;
  .text : { *(.text) } :text
  .note.mine : { *(.note.mine) } :text :note
  . = 0x600000;
  .data : { *(.data) } :data
  .bss : { *(.bss) }
  /DISCARD/ : { *(.note.gnu*) }
}
