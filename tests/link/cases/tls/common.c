// Thread-local commons merge like other commons.
//
// $ cc main.o small.o large.o && run && readelf -s a.out
// ~ 64 TLS +GLOBAL .* shared

extern __thread char shared[];
__thread int neighbor;
int main(void) {
  assert(ADDRESS(shared) % 32 == 0 && shared[63] == 0);
  memset(shared, 1, 64);
  assert(neighbor == 0);
}
//--- small.s
.tls_common shared, 4, 32
//--- large.s
.tls_common shared, 64, 4
