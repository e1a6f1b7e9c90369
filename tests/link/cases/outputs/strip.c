// -s and -S drop what they should, and the layout is one that strip and objcopy can rewrite.
//
// arch: all
// flags: -g
// $ cc main.o -Wl,-S && run && readelf -S a.out
// ~ \.symtab
// ! \.debug_
// $ cc main.o -s && run && readelf -S a.out
// ! \.symtab|\.debug_
// $ cc main.o && objcopy --only-keep-debug a.out a.debug && strip a.out && run
// = 1
// $ objcopy --add-gnu-debuglink=a.debug a.out && run
// = 1
// $ cc -static main.o && strip a.out && run
// = 1

__thread int one = 1;
int main(void) { printf("%d\n", one); }
