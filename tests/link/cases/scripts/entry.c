// A missing entry point gets a warning, unless the output is a library and only a script names it.
//
// flags: -fPIC
// $ ld -shared main.o -T entry.ld -o library
// ! entry symbol
// $ ld -shared main.o -e absent -o library
// ~ cannot find entry symbol absent
// $ ld main.o -T entry.ld
// ~ cannot find entry symbol absent

int answer(void) { return 42; }
//--- entry.ld
ENTRY(absent)
SECTIONS { . = 0x10000 + SIZEOF_HEADERS; .text : { *(.text) } }
