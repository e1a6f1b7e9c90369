// --emit-relocs describes the code as it is after relaxation, and refers to merged strings and unwind records rightly.
//
// arch: x86_64
// flags: -O1 -fPIC -fno-plt
// $ cc main.o data.o -Wl,--emit-relocs,--gc-sections && run && readelf -r a.out | sed -n "/'.rela.text'/,/^\$/p" | grep -E 'near|slot|tls_get'
// ~ ^text 3$
// ~ R_X86_64_PC32 .* near - 4
// kld ! TLSGD|tls_get_addr
// # Each 32-bit distance in the file is the symbol plus the addend, less the place.
// $ objcopy -O binary -j .interp -j .text -j .eh_frame a.out image && bash check.sh
// = .rela.text
// = .rela.eh_frame
// $ strip a.out && run
// = text 3
// kld fails $ cc main.o data.o -s -Wl,--emit-relocs
// ~ --emit-relocs.*symbol table

extern int near;
extern __thread int slot;
const char *text(void);
int main(void) { printf("%s %d\n", text(), near + slot); }
//--- data.c
int near = 1;
__thread int slot = 2;
const char *text(void) { return "text"; }
//--- check.sh
set -e
base=0x$(readelf -SW a.out | sed -nE 's/.* \.interp +PROGBITS +([0-9a-f]+).*/\1/p')
for table in .rela.text .rela.eh_frame; do
  readelf -rW a.out | sed -n "/'$table'/,/^\$/p" | grep R_X86_64_PC32 >entries
  while read -r place _ _ value name sign addend; do
    ((0x$value)) || continue
    found=$(od -An -td4 -N4 -j$((0x$place - base)) image)
    ((found == 0x$value $sign 0x$addend - 0x$place)) || echo "wrong: $name at $place"
  done <entries
  echo $table
done
