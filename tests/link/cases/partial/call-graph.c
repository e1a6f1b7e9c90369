// Clang's call graph profile names symbols through REL relocations. Full and partial links leave it out.
//
// needs: clang
// once $ printf '.globl a, b\na: b: .cg_profile a, b, 10\n' | clang -c -Wa,--noexecstack -xassembler - -o profile.o
// $ cc main.o profile.o && run
// kld $ ld -r main.o profile.o -o both.o && cc both.o && run && readelf -S both.o
// ! call-graph

int main(void) {}
