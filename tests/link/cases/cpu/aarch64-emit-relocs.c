// --emit-relocs describes TLS code as it was rewritten.
//
// arch: aarch64
// flags: -O1 -fPIC
// kld $ ld -shared lib.o -o lib.so && ld main.o ./lib.so --emit-relocs && objdump -dr a.out
// ~ mov.*\n.*TLSLE_MOVW_TPREL_G1\s+own\n.*movk.*\n.*TLSLE_MOVW_TPREL_G0_NC\s+own
// ~ adrp.*\n.*TLSIE_ADR_GOTTPREL_PAGE21\s+theirs\n.*ldr.*\n.*TLSIE_LD64_GOTTPREL_LO12_NC\s+theirs
// ! TLSDESC

__thread int own;
extern __thread int theirs;
int _start(void) { return own; }
int other(void) { return theirs; }
//--- lib.c
__thread int theirs;
