// lld's spellings of LTO options reach LLVM's plugin.
//
// needs: clang
// once $ clang -c -O1 -flto=thin main.c -o ir.o
// kld $ clang -flto=thin ir.o -Wl,--lto-O3,--thinlto-jobs=1,--thinlto-cache-dir=cache,-mllvm,-inline-threshold=0 && run && ls cache
// ~ ^llvmcache-

int main(void) {}
