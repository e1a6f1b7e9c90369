// The PLT of code with branch protection has landing pads, and with -z pac-plt authenticates its slots.
//
// arch: aarch64
// flags: -fPIC -mbranch-protection=standard
// same $ ld -shared main.o -z pac-plt && readelf -d a.out | grep -o 'AARCH64_..._PLT' | sort
// $ objdump -d -j .plt a.out
// ~ bti\s+c
// ~ autia1716

int other(void);
int call(void) { return other() + 1; }
