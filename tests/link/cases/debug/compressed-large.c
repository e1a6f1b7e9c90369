// A section that is compressed in several parts reads back as one.
//
// once $ seq 600000 | awk '{ print $1 * 7919 % 1000003 }' >numbers.txt && printf '.section .debug_numbers\n.incbin "numbers.txt"\n' >numbers.s && compile numbers.s
// kld $ for format in zlib zstd; do cc main.o numbers.o -Wl,--compress-debug-sections=$format; test $(stat -c %s a.out) -lt 3000000; objcopy --decompress-debug-sections a.out; objcopy --dump-section .debug_numbers=read.txt a.out; cmp read.txt numbers.txt; done

int main(void) {}
