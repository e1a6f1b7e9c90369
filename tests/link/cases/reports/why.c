// --trace, --trace-symbol, --why-extract and --why-live explain a link.
//
// flags: -ffunction-sections
// once $ ar rc lib.a middle.o leaf.o
// $ cc main.o lib.a -Wl,--trace
// ~ main\.o
// ~ lib\.a
// $ cc main.o lib.a -Wl,-y,leaf 2>&1 | sort -r
// ~ lib\.a\(middle\.o\): reference to leaf
// ~ lib\.a\(leaf\.o\): definition of leaf
// kld $ cc main.o lib.a -Wl,--why-extract=why.txt && cat why.txt
// ~ lib\.a\(middle\.o\).*lib\.a\(leaf\.o\).*leaf
// kld $ cc main.o lib.a -Wl,--gc-sections,--why-live='lea*'
// ~ leaf
// ~ middle
// ~ main
// kld $ cc main.o lib.a -Wl,--time,--no-fork
// ~ total \(threads: 4\)

int middle(void);
int main(void) { return middle(); }
//--- middle.c
int leaf(void);
int middle(void) { return leaf(); }
//--- leaf.c
int leaf(void) { return 0; }
