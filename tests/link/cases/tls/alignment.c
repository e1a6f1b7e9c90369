// The TLS block starts at the strictest alignment of .tdata and .tbss.
//
// arch: all
// each: -fPIE -pie | -fPIC -static
// $ cc $EACH main.o && run
// $ readelf -l a.out
// ~ TLS +0x[0-9a-f]+ 0x[0-9a-f]+[048c]00 .* 0x400$

__thread char small = 1;
ALIGNED(1024) __thread char strict[5];
int after = 2;
int main(void) {
  assert(small == 1 && ADDRESS(strict) % 1024 == 0 && strict[4] == 0);
  memset(strict, 7, sizeof strict);
  assert(small == 1 && after == 2);
}
