// Packed relative relocations cover dense, sparse and unaligned pointers.
//
// arch: all
// flags: -fPIE
// x86_64 $ cc main.o -z pack-relative-relocs && run
// kld $ cc main.o -z pack-relative-relocs && run && readelf -dV a.out
// ~ \(RELR\)
// ~ GLIBC_ABI_DT_RELR
// # RISC-V's start file has an unaligned pointer of its own.
// kld $ test $(readelf -r a.out | grep -c RELATIVE) -le 2
// kld x86_64 $ cc -static-pie main.o -Wl,--pack-dyn-relocs=relr && run

static int target;
int *dense[200] = {[0 ... 199] = &target};
int *sparse[1000] = {[0] = &target, [63] = &target, [64] = &target, [65] = &target, [999] = &target};
ALIGNED(8) struct __attribute__((packed)) { char pad; int *pointer; } odd = {0, &target};
int main(void) {
  for (int i = 0; i < 200; i++) assert(dense[i] == &target);
  for (int i = 0; i < 1000; i++) assert(sparse[i] == (i == 0 || i == 999 || (i >= 63 && i <= 65) ? &target : 0));
  assert(odd.pointer == &target);
}
