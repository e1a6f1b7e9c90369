// Commons merge to the largest size and strictest alignment, beat weak definitions and yield to strong ones.
//
// flags: -fcommon
// $ cc main.o large.o aligned.o 2>/dev/null && run && readelf -s a.out
// ~ ^0 0$
// ~ 400 OBJECT +GLOBAL .* merged
// $ cc main.o large.o aligned.o -Wl,--warn-common
// ~ merged
// $ cc main.o large.o aligned.o -Wl,--sort-common 2>/dev/null && run
// = 0 0
// $ cc main.o aligned.o defined.o 2>/dev/null && run
// = 0 7

char padding, merged[4];
int beats_weak, yields;
int main(void) {
  assert(ADDRESS(merged) % 512 == 0);
  printf("%d %d\n", beats_weak, yields);
}
//--- large.c
char merged[400];
//--- aligned.c
ALIGNED(512) char merged[8];
//--- defined.c
WEAK int beats_weak = 5;
int yields = 7;
