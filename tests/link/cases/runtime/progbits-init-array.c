// An .init_array that an old assembler typed PROGBITS still runs.
//
// once $ objcopy --rename-section .data.array=.init_array array.o
// once $ offset=$(readelf -h array.o | awk '/Start of section headers/ { print $5 }'); index=$(readelf -S array.o | sed -nE 's/.*\[ *([0-9]+)\] \.init_array.*/\1/p'); printf '\1' | dd of=array.o bs=1 seek=$((offset + 64 * index + 4)) conv=notrunc
// once $ readelf -S array.o
// ~ \.init_array +PROGBITS
// $ cc main.o array.o -Wl,--gc-sections && run
// = started

void start(void) { puts("started"); }
int main(void) {}
//--- array.s
.section .data.array, "aw"
.balign 8
.quad start
