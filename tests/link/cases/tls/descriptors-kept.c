// Under --no-relax, TLS descriptors stay if there is a loader to fill them in.
//
// arch: x86_64
// flags: -fPIC -mtls-dialect=gnu2
// kld $ cc main.o -Wl,--no-relax && run && readelf -r a.out
// ~ TLSDESC
// kld $ cc -static main.o -Wl,--no-relax && run && cc main.o && run && readelf -r a.out
// ! TLSDESC

__thread int first = 1, second = 2;
int main(void) { return second - first - 1; }
