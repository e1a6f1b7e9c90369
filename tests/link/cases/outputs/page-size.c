// Page sizes, the base address and separate code segments follow their flags.
//
// flags: -fno-PIE
// $ cc -no-pie main.o -z max-page-size=0x200000 -z common-page-size=0x1000 && run && readelf -l a.out
// ~ LOAD.* 0x200000$
// $ cc -no-pie main.o -Wl,-Ttext-segment=0x7000000 && run && readelf -l a.out
// ~ LOAD +0x0+ 0x0+7000000 
// $ cc -no-pie main.o -z separate-code && run && readelf -l a.out
// ~ LOAD +0x0+ .* R   
// ! RWE
// $ cc -no-pie main.o -z noseparate-code && run && readelf -l a.out
// ! RWE

int main(void) {}
