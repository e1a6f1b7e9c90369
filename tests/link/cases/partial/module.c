// A kernel module's link: a script that makes sections of its own, a build id, and references to what it discards.
//
// flags: -O1 -fpatchable-function-entry=2 -ffunction-sections
// $ ld -r --build-id -z noexecstack -T module.ld main.o other.o -o module.o && cc module.o && run
// = 3
// same $ bytes .plt module.o; bytes .padded module.o; nm module.o | grep -E 'mark|number'
// $ readelf -nS module.o
// ~ __patchable_function_entries .* WAL
// ~ Build ID: [0-9a-f]{40}
// fails $ ld -r -T module.ld dangling.o
// ~ discarded section

int other(void);
SECTION(".padded") char first = 1;
int main(void) { printf("%d\n", other()); }
//--- other.c
SECTION(".padded") char second = 2;
int other(void) { return 3; }
//--- dangling.c
SECTION(".discard.data") static volatile int gone = 1;
int dangling(void) { return gone; }
//--- module.ld
SECTIONS {
  /DISCARD/ : { *(.discard.*) }
  .text 0 : { *(.text .text.*) }
  __patchable_function_entries : { *(__patchable_function_entries) }
  .plt 0 : { BYTE(0) }
  .padded 0 : ALIGN(8) { main.o(.padded) . = ALIGN(4); mark = .; *(.padded) } = 0xee
  number = SIZEOF(.padded);
}
