// A library that exports a variable named like a C library function gets a warning, which is never fatal.
//
// flags: -fPIC -fno-builtin
// kld $ cc -shared main.o -Wl,--no-as-needed,--fatal-warnings
// ~ symbol type mismatch: times\n  a variable in main\.o\n  a function in .*libc
// ! getpid

int times = 3;
int getpid(void) { return 1; }
