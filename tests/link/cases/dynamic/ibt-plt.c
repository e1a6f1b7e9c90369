// With IBT every PLT entry that is reached indirectly starts with endbr64.
//
// arch: x86_64
// flags: -fcf-protection -fno-PIE
// $ cc -no-pie main.o -z ibtplt -z lazy && run
// = f3 0f 1e fa
// $ cc -no-pie main.o -z ibt -z now && run && readelf -n a.out
// ~ ^f3 0f 1e fa$
// ~ IBT

int main(void) {
  unsigned char *entry = (unsigned char *)ADDRESS(printf);
  printf("%02x %02x %02x %02x\n", entry[0], entry[1], entry[2], entry[3]);
}
