// Flags discard and align single sections, and give every section its bounds.
//
// kld $ cc main.o -Wl,--discard-section='.extra*',--discard-section=.kept,--no-discard-section=.kept,--section-align=.kept=8192 && run && readelf -S a.out
// ~ \.kept .* 8192$
// ! \.extra
// kld $ cc main.o -Wl,--start-stop && run
// = 4
// kld fails $ cc main.o -Wl,--section-align=.kept=12
// ~ power of 2

SECTION(".extra.one") int one;
SECTION(".kept") int two;
WEAK extern char __start_kept[], __stop_kept[];
int main(void) { if (__start_kept) printf("%td\n", __stop_kept - __start_kept); }
