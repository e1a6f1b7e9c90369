// The call graph profile that Clang emits under -fprofile-use has REL relocations, and is left out.
//
// needs: clang
// once $ echo ".cg_profile main, main, 10" | clang -c -x assembler - -o profile.o
// $ cc main.o profile.o -Wl,-z,noexecstack && run && readelf -S a.out
// ! call-graph

int main(void) {}
