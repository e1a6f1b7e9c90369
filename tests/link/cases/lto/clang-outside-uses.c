// With LLVMgold too, what --wrap, a version script, a library or machine code needs survives, and the rest goes.
//
// needs: clang /usr/lib/llvm-19/lib/LLVMgold.so
// once $ for name in main lib spare; do clang -c -O2 -fPIC -flto=thin -include stdio.h $name.c -o $name.ir; done
// $ clang -flto=thin -shared lib.ir -Wl,--version-script=v.map -o lib.so && exports lib.so
// = old@V1
// = value@@V1
// $ clang -flto=thin main.ir ./lib.so -Wl,--wrap=value && run
// = 105
// kld $ clang -flto=thin main.ir -Wl,--start-lib spare.ir -Wl,--end-lib ./lib.so -Wl,--wrap=value && run
// = 105
// # The plugin ends the process itself after writing bitcode. The large input makes kld fork.
// $ clang -flto=thin main.ir large.o ./lib.so -Wl,--wrap=value,-plugin-opt=thinlto-index-only && ls main.ir.thinlto.bc
// kld fails $ cc main.ir
// ~ main\.ir: this holds LLVM bitcode, and the LTO plugin .* does not read that
// kld fails $ head -c 100 main.ir >cut.ir && clang -flto cut.ir
// ~ cut\.ir: LTO plugin: 
// $ clang -flto=thin main.ir fat.o -Wl,--wrap=value && run
// = 107

int value(void), __real_value(void);
int callback(void) { return 4; }
int __wrap_value(void) { return 100 + __real_value(); }
int main(void) { printf("%d\n", value()); }
//--- lib.c
int callback(void);
int private(void) { return 1; }
int value(void) { return private() + callback(); }
int old_implementation(void) { return 0; }
__asm__(".symver old_implementation, old@V1");
//--- spare.c
__attribute__((constructor)) void spare(void) { puts("passed over"); }
//--- fat.c -flto -ffat-lto-objects
int value(void) { return 7; }
//--- large.s
.data
.fill 9000000
//--- v.map
V1 { global: value; old; local: *; };
