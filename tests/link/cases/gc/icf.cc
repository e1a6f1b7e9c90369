// Identical code is folded, through cycles too. The safe mode spares functions whose addresses are compared.
//
// arch: all
// needs: clang
// once $ clang -c -O1 -fno-inline -fPIE -ffunction-sections -faddrsig main.cc -include assert.h -include stdio.h
// kld $ cc main.o -Wl,--icf=all && run
// = 1 7 9
// kld $ for pair in called ping; do symbols | grep "^${pair}_" | cut -d' ' -f2 | uniq | wc -l; done
// = 1
// = 1
// kld $ symbols | grep ^reads_ | cut -d' ' -f2 | uniq | wc -l
// = 2
// kld $ cc main.o -Wl,--icf=safe && run && symbols | grep ^called_ | cut -d' ' -f2 | uniq | wc -l
// = 0 7 9
// = 1
// $ cc main.o && run
// = 0 7 9

extern "C" {
int x = 7, y = 9;
int called_a(int n) { return n * 3 + x; }
int called_b(int n) { return n * 3 + x; }
int taken_a(int n) { return n * 5; }
int taken_b(int n) { return n * 5; }
int reads_a() { return x; }
int reads_b() { return y; }
int ping_b(int);
int ping_a(int n) { return n ? ping_b(n - 1) * y + 1 : 0; }
int ping_b(int n) { return n ? ping_a(n - 1) * y + 1 : 0; }
}
int main(int argc, char **) {
  int (*volatile a)(int) = taken_a, (*volatile b)(int) = taken_b;
  assert(called_a(argc) == called_b(argc) && ping_a(argc) == ping_b(argc));
  printf("%d %d %d\n", a == b, reads_a(), reads_b());
}
