// Swift's metadata stays whole and contiguous, whether or not each input marks it retained.
//
// $ cc main.o first.o retained.o last.o -Wl,--gc-sections && run
// = abc
// $ readelf -S a.out | grep -c swift5_reflstr
// = 1

extern HIDDEN const char __start_swift5_reflstr[], __stop_swift5_reflstr[];
int main(void) { printf("%.*s\n", (int)(__stop_swift5_reflstr - __start_swift5_reflstr), __start_swift5_reflstr); }
//--- first.s
.section swift5_reflstr, "a"
.ascii "a"
//--- retained.s
.section swift5_reflstr, "aR"
.ascii "b"
//--- last.s
.section swift5_reflstr, "a"
.ascii "c"
