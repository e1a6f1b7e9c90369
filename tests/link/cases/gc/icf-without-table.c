// Without Clang's table of compared addresses, the safe mode folds what is only called. --keep-unique spares a function.
//
// arch: all
// flags: -O1 -fno-inline -fno-ipa-icf -ffunction-sections -fdata-sections -fPIE
// once $ echo 'for pair; do symbols | grep "^${pair}_" | cut -d" " -f2 | uniq | wc -l; done | xargs' >copies.sh
// kld $ cc main.o other.o -Wl,--icf=safe && run && . copies.sh called taken text table
// = 1 2 1 2
// kld $ cc main.o other.o -Wl,--icf=all,--keep-unique=called_b && run && . copies.sh called taken text table
// = 2 1 1 2
// kld $ cc main.o other.o -Wl,--icf=all,--ignore-data-address-equality && run && . copies.sh table
// = 1
// kld $ cc main.o other.o -Wl,--icf=safe,--print-icf-sections
// ~ ^selected section main\.o:\(\.text\.called_a\)\n  removing identical section other\.o:\(\.text\.called_b\)$

int called_b(int), taken_b(int);
const char *text_b(void), *different(void);
extern const char *const table_b[];
const char *const table_a[] = {"entry"};
int called_a(int n) { return n * 3; }
int taken_a(int n) { return n * 5; }
int (*pointers[])(int) = {taken_a, taken_b};
const char *text_a(void) { return strchr(getenv("") ?: "same", 's'); }
int main(void) {
  assert(called_a(1) + called_b(1) + pointers[0](1) + pointers[1](1) == 16);
  assert(!strcmp(text_a(), text_b()) && !strcmp(different(), "sane"));
  assert(!strcmp(*(char **)ADDRESS(table_a), table_b[0]));
}
//--- other.c
const char *const table_b[] = {"entry"};
int called_b(int n) { return n * 3; }
int taken_b(int n) { return n * 5; }
const char *different(void) { return strchr(getenv("") ?: "sane", 's'); }
const char *text_b(void) { return strchr(getenv("") ?: "same", 's'); }
