// Inputs may have more than 65,280 sections.
//
// arch: x86_64
// once $ awk 'BEGIN { for (i = 0; i < 66000; i++) printf ".section .data.%d, \"aw\"\nv%d: .long %d\n", i, i, i }' >many.s
// once $ echo '.globl v7, v65999' >>many.s && compile many.s
// $ cc main.o many.o && run
// = 7 65999
// # This bypasses eu-elflint, which takes section 65522 for SHN_COMMON.
// kld $ $LINKER -r many.o -o partial.o && readelf -h partial.o && cc main.o partial.o -Wl,--gc-sections && run
// ~ Number of section headers: +0 \(660\d\d\)
// ~ ^7 65999$

extern int v7, v65999;
int main(void) { printf("%d %d\n", v7, v65999); }
