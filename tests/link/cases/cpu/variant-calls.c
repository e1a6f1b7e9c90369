// A function with a calling convention of its own is marked, so that the loader binds it at once.
//
// arch: aarch64 riscv64
// flags: -fPIC
// $ ld -shared lib.o -o lib.so && ld -shared main.o ./lib.so && readelf -d --dyn-syms a.out
// ~ AARCH64_VARIANT_PCS|RISCV_VARIANT_CC
// ~ \[VARIANT_(PCS|CC)\].* special

#include "mark.h"
void special(void);
void call(void) { special(); }
//--- lib.c
#include "mark.h"
void special(void) {}
//--- mark.h
#ifdef __aarch64__
__asm__(".variant_pcs special");
#else
__asm__(".variant_cc special");
#endif
