// A script can name the inputs, the output and the entry point, and include other scripts.
//
// once $ ar rc libs/libextra.a extra.o
// $ ld -T t.ld && readelf -h named && symbols named
// ~ Entry point address: +0x5004
// ~ ^extra 
// ~ ^included 0x2a$
// $ ld -T t.ld -e first -o flag && readelf -h flag
// ~ Entry point address: +0x5000
// kld $ { printf '\xef\xbb\xbf'; sed 's/$/\r/' t.ld; } >windows.ld && ld -T windows.ld -o windows && ld -T t.ld && cmp windows named

.globl second
second: .zero 4
//--- first.s
.globl first
first: .zero 4
//--- extra.s
.globl extra
extra: .zero 4
//--- libs/inner.ld
.text 0x5000 : { *(.text) }
included = 42;
//--- t.ld
SEARCH_DIR(libs)
OUTPUT(named)
ENTRY(second)
EXTERN(extra)
INPUT(main.o -lextra)
STARTUP(first.o)
SECTIONS { INCLUDE inner.ld }
