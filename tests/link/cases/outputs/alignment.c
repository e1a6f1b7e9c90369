// Alignments above a page hold at run time.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie
// $ cc $EACH main.o && run

ALIGNED(0x10000) char zeroed[3];
ALIGNED(0x8000) char data[3] = "ab";
ALIGNED(0x4000) const char constant[3] = "cd";
ALIGNED(0x2000) void function(void) {}
int main(void) {
  assert(ADDRESS(zeroed) % 0x1000 == 0 && (ADDRESS(zeroed) - ADDRESS(data)) % 0x8000 == 0);
  assert((ADDRESS(data) - ADDRESS(constant)) % 0x4000 == 0 && (ADDRESS(data) - ADDRESS(function)) % 0x2000 == 0);
  assert(!strcmp(data, "ab") && !strcmp(constant, "cd"));
}
