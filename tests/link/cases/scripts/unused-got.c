// A static image whose code never refers to the GOT has none, and an orphan unwind table keeps its input order.
//
// arch: x86_64
// flags: -O1 -fno-PIE
// same $ ld main.o -T t.ld -e get && sections | cut -d' ' -f1

__thread int counter = 1;
SECTION(".vectors") const int vectors = 1;
int get(void) { return counter; }
//--- t.ld
SECTIONS {
  .text 0x1000 : { *(.text) }
  .tdata : { *(.tdata) }
  .got : { *(.got .got.*) }
  /DISCARD/ : { *(.note*) }
  ASSERT(SIZEOF(.got) == 0, "there is a GOT")
}
