// The headers are loaded when an interpreter needs them. When they are not, __ehdr_start is undefined.
//
// flags: -fPIC
// $ cc -no-pie main.o -Wl,--section-start=.interp=0x800000 && run
// fails $ ld -e main main.o -T t.ld
// ~ undefined.*__ehdr_start

extern HIDDEN const char __ehdr_start[];
int main(void) { return __ehdr_start[1] != 'E'; }
//--- t.ld
SECTIONS { .text 0x400000 : { *(.text) } }
