// The older zlib-gnu form reads back, and --compress-sections picks a format for any unloaded section.
//
// flags: -g3
// $ cc main.o -o plain && readelf -wm plain | tail -n +3 >plain.txt
// $ cc main.o -Wl,--compress-debug-sections=zlib-gnu && objcopy --decompress-debug-sections a.out read && readelf -wm read | tail -n +3 | cmp - plain.txt && readelf -S a.out
// ~ \.zdebug_macro
// kld $ cc main.o words.o -Wl,--compress-debug-sections=zlib,--compress-sections=.words=zstd:9,--compress-sections=.debug_line=none && readelf -t a.out | grep -A4 -E '\] \.(words|debug_line)$' | grep -oE 'ZSTD|ZLIB'
// = ZSTD
// kld $ readelf -z -p .words a.out
// ~ some words

int main(void) {}
//--- words.s
.section .words
.string "some words"
