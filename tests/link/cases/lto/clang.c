// LLVMgold optimizes full and thin modules, mixed with native objects and archives.
//
// needs: clang /usr/lib/llvm-19/lib/LLVMgold.so
// once $ for mode in full thin; do for name in main inlined member; do clang -c -O2 -flto=$mode -include stdio.h $name.c -o $name.$mode; done; done
// once $ ar rc --plugin /usr/lib/llvm-19/lib/LLVMgold.so libfull.a member.full && ar rc --plugin /usr/lib/llvm-19/lib/LLVMgold.so libthin.a member.thin
// $ for mode in full thin; do clang -O2 -flto=$mode main.$mode inlined.$mode native.o lib$mode.a -o $mode; run $mode; done
// = 1 12
// = 1 12
// $ nm full
// ! inlined
// kld fails $ cc -fno-use-linker-plugin main.full
// ~ main\.full.*(LTO|plugin)

int inlined(void), native(void);
int main(void) { printf("%d %d\n", inlined(), native()); }
//--- inlined.c
int inlined(void) { return 1; }
//--- native.c
int from_native(void);
int native(void) { return 10 + from_native(); }
//--- member.c
int from_native(void) { return 2; }
