// Listings of dependencies and archives, and the map's discarded sections and local symbols.
//
// flags: -ffunction-sections
// once $ ar rc lib.a used.o spare.o
// kld $ cc main.o lib.a -Wl,--print-dependencies,--print-archive-stats=-
// ~ ^main\.o:\(\.text\.main\)\tlib\.a\(used\.o\):\(\.text\.used\)\tu\tused$
// ~ ^2\t1\tlib\.a$
// $ cc main.o lib.a -Wl,--gc-sections,-Map=% && sed -n '/^Discarded input sections/,/^Memory/p' a.out.map
// ~ ^ \.text\.dead +0x0+ +0x\w+ main\.o$
// kld $ cc main.o lib.a -Wl,--gc-sections,-M,--print-map-locals,--no-print-map-discarded
// ~ 0x\w+ +own$
// ! \.text\.dead
// kld $ echo 'MAP(named.map)' >map.ld && cc main.o lib.a map.ld && grep -c ' main$' named.map
// = 1

int used(void);
void dead(void) {}
static int own(void) { return 0; }
int main(void) { return used() + own(); }
//--- used.c
int used(void) { return 0; }
//--- spare.c
int spare;
