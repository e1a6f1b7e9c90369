// Code can be made unreadable, read-only data can get an address, and RWX segments and stacks can be refused.
//
// arch: x86_64
// kld $ cc main.o -Wl,--execute-only && run && readelf -l a.out
// ~ LOAD .*[0-9a-f]   E 0x
// same $ cc -no-pie main.o -Wl,-Trodata-segment=0x900000 && run && sections | awk '$1 == ".rodata" { print $3 }'
// $ cc main.o both.o -Wl,--warn-rwx-segments
// ~ RWX permissions
// kld fails $ cc main.o both.o -Wl,--error-rwx-segments
// ~ RWX permissions
// kld fails $ gcc -c -Wa,--execstack both.s && cc main.o both.o -Wl,--error-execstack
// ~ both\.o: requires executable stack
// kld $ cc main.o -z nosectionheader && run && readelf -h a.out
// ~ Size of section headers: +0 

int main(void) { return strlen(getenv("") ?: "text") != 4; }
//--- both.s
.section .patchable, "awx"
ret
