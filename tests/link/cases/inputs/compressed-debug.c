// Compressed debug sections are read, relocated and merged.
//
// flags: -g
// once $ for format in zlib zlib-gnu zstd; do objcopy --compress-debug-sections=$format main.o $format.o; done
// $ for format in zlib zlib-gnu zstd; do cc $format.o other.o; nm -l a.out | grep -oE '(main|other)\.c:[0-9]+'; done | sort | uniq -c
// ~ 3 main\.c:2$
// ~ 3 other\.c:1$

struct { FILE file; div_t quotient; max_align_t aligned; } *other(void);
int main(void) { return other() != 0; }
//--- other.c
void *other(void) { return 0; }
