// The map shows where each section and symbol went, and --cref who defines and uses each symbol.
//
// once $ ar rc lib.a helper.o
// $ cc main.o lib.a -Wl,-Map=out.map && grep -E "$(symbols | sed -n 's/^helper 0x//p').* helper$" out.map && cat out.map
// ~ \.text.*lib\.a\(helper\.o\)|lib\.a\(helper\.o\).*\.text
// $ cc main.o lib.a -Wl,--print-map
// ~ main\.o
// $ cc main.o lib.a -Wl,--cref
// ~ ^helper +lib\.a\(helper\.o\)\n +main\.o$

int helper(void);
int main(void) { return helper(); }
//--- helper.c
int helper(void) { return 0; }
