// --section-order places sections, headers and symbols, and --physical-image-base closes the gaps when loading.
//
// arch: x86_64
// flags: -fno-PIE
// kld $ cc -no-pie main.o -Wl,--section-order='=0x200000 EHDR PHDR RODATA =0x500000 !code .early TEXT %0x10000 .data DATA BSS' && run
// kld $ symbols | grep -E '^(__ehdr_start|code|__data_start|early) '
// = __data_start 0x510000
// = __ehdr_start 0x200000
// = code 0x500000
// = early 0x500000
// kld $ cc -no-pie main.o -Wl,--physical-image-base=0x80000,--section-order='=0x200000 EHDR RODATA =0x500000 TEXT DATA BSS' && run && readelf -l a.out
// ~ LOAD +0x0+ 0x0+200000 0x0+80000 
// ~ LOAD +\w+ 0x0+500000 0x0+81000 
// kld $ symbols | grep -c '^__phys_st.*_table 0x8'
// = 2
// kld fails $ cc -no-pie main.o -Wl,--section-order='TEXT DATA BSS'
// ~ no place for \.interp

SECTION(".early") int early(void) { return 0; }
SECTION("table") int entry = 1;
int main(void) { return early(); }
