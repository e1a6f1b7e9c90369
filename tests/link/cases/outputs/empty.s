// Inputs with nothing in them make valid outputs.
//
// $ ld -shared main.o -o lib.so && readelf -d lib.so
// ~ SYMTAB
// $ ld -r main.o main.o -o partial.o && ld partial.o -e 0x1000 && readelf -h a.out
// ~ Entry point address: +0x1000

.text
