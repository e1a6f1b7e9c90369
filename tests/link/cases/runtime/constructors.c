// Constructors run by priority and then in input order; destructors the other way.
//
// arch: all
// each: -fPIE -pie | -static
// $ cc $EACH main.o other.o -Wl,--gc-sections && run
// = pre 101 200 1000 main.c other.c | other.c main.c 200 101 

#define AT(kind, name, text) __attribute__((kind)) static void name(void) { printf("%s ", text); }
AT(constructor, a, "main.c") AT(constructor(1000), b, "1000") AT(constructor(101), c, "101")
AT(destructor, d, "main.c") AT(destructor(101), e, "101")
static void early(void) { printf("pre "); }
SECTION(".preinit_array") static void (*preinit)(void) = early;
int main(void) { printf("| "); }
//--- other.c
#define AT(kind, name, text) __attribute__((kind)) static void name(void) { printf("%s ", text); }
AT(constructor, a, "other.c") AT(constructor(200), b, "200") AT(destructor, c, "other.c") AT(destructor(200), d, "200")
