// Debug sections are compressed on request, and hold the same data.
//
// flags: -g3
// $ cc main.o -Wl,--build-id=none -o plain && readelf -wi -wm plain >plain.txt
// $ cc main.o -Wl,--compress-debug-sections=zlib && run && readelf -t a.out && readelf -wi -wm a.out | cmp - plain.txt
// ~ ZLIB
// $ cc main.o -Wl,--compress-debug-sections=zstd && run && readelf -t a.out && readelf -wi -wm a.out | cmp - plain.txt
// ~ ZSTD
// $ test $(stat -c %s a.out) -lt $(stat -c %s plain)

FILE *stream;
int main(void) {}
