// --package-metadata writes its note, and ISA level keywords theirs.
//
// $ cc main.o -Xlinker '--package-metadata={"name":"demo"}' && run && readelf -n a.out
// ~ Packaging Metadata: \{"name":"demo"\}
// x86_64 $ cc main.o -z x86-64-v2 && readelf -n a.out
// ~ ISA needed: .*x86-64-v2

int main(void) {}
