// An archive's index may have 64-bit offsets.
//
// needs: clang
// once $ SYM64_THRESHOLD=0 "$(dirname "$(readlink -f "$CLANG")")/llvm-ar" rc lib.a lib.o && grep -q /SYM64/ lib.a
// $ cc main.o lib.a && run

int zero(void);
int main(void) { return zero(); }
//--- lib.c
int zero(void) { return 0; }
