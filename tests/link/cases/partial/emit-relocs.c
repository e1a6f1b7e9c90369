// --emit-relocs keeps the relocations, at their final addresses.
//
// arch: all
// flags: -fno-PIE
// $ cc -no-pie main.o -Wl,--emit-relocs && run && readelf -r a.out
// ~ '\.rela\.text'
// ~ helper
// $ readelf -r a.out | grep -E "^0*$(symbols | sed -n 's/^pointer 0x//p') .* target \+ 8$"
// # An object without a file symbol gets one, by which BOLT tells local functions apart.
// $ cc -no-pie main.o bare.o -Wl,--emit-relocs && readelf -s a.out
// ~ FILE .* bare\.o$
// ~ LOCAL .* unexported$

int target[4], *pointer = target + 2;
int helper(void) { return *pointer; }
int main(void) { return helper(); }
//--- bare.s
.data
unexported: .byte 0
