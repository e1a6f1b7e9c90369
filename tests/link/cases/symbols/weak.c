// A strong definition beats a weak one in any order, and the first weak one beats the second.
//
// $ cc main.o first.o strong.o && run
// = strong
// $ cc main.o strong.o first.o && run
// = strong
// $ cc main.o first.o second.o && run
// = first
// $ cc -shared strong.o -o libstrong.so && cc main.o -Wl,--no-as-needed ./libstrong.so first.o && run
// = first

extern const char *which;
int main(void) { puts(which); }
//--- first.c
WEAK const char *which = "first";
//--- second.c
WEAK const char *which = "second";
//--- strong.c -fPIC
const char *which = "strong";
