// gdb finds the separate debug file by its link, both files have one build id, and the id follows the code.
//
// arch: x86_64
// needs: gdb
// flags: -g
// kld $ for more in --build-id --build-id=none --gdb-index,--compress-debug-sections=zlib; do cc main.o -Wl,--separate-debug-file,$more && run && gdb -nx -batch -ex 'info line main' a.out 2>&1 | cut -d' ' -f1-4; done
// = Line 1 of "main.c"
// = Line 1 of "main.c"
// = Line 1 of "main.c"
// kld $ readelf -S a.out
// ~ \.gnu_debuglink
// ! \.debug_|\.gdb_index
// kld $ readelf -S a.out.dbg 2>/dev/null
// ~ \.text +NOBITS
// kld $ cc main.o more.o -Wl,--separate-debug-file=other.dbg -o other && for file in a.out a.out.dbg other other.dbg; do readelf -n $file 2>/dev/null | grep -o 'Build ID.*'; done | uniq | wc -l
// = 2

int main(void) { return 0; }
//--- more.s
nop
