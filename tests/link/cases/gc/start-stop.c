// A live __start_ reference keeps every section of that name, unless -z start-stop-gc.
//
// $ cc main.o entries.o -Wl,--gc-sections && run && readelf -S a.out
// ~ ^2$
// ! unnamed
// $ cc main.o entries.o -Wl,--gc-sections -z nostart-stop-gc && run
// = 2
// $ cc main.o entries.o -Wl,--gc-sections -z start-stop-gc && run
// = 1

SECTION("table") char referenced;
extern char __start_table[], __stop_table[];
int main(void) { printf("%td\n", __stop_table - __start_table + referenced); }
//--- entries.c
SECTION("table") static char entry;
SECTION("unnamed") static char other;
