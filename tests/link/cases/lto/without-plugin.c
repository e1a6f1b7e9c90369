// Without the plugin a fat object links natively, and an IR-only object is an error that says why.
//
// flags: -flto
// $ cc -fno-use-linker-plugin -fno-lto fat.o && run && readelf -S a.out
// ! \.gnu\.lto_
// fails $ cc -fno-use-linker-plugin -fno-lto main.o
// ~ main\.o.*(LTO|plugin|-flto)

int main(void) {}
//--- fat.c -ffat-lto-objects
int main(void) {}
