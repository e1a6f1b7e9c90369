// -r joins sections by their exact name, and keeps what the final link goes by: flags, links, notes and empty sections.
//
// $ ld -r main.o other.o -o both.o && readelf -S both.o >table && grep -E ' \.(text\.a|text\.b|hollow|note.GNU-stack) ' table | wc -l
// = 4
// $ grep -c '\] kept ' table; grep -cE '\] kept .* AR ' table; grep -cE '\] skipped .* E ' table
// = 2
// = 1
// = 1
// kld $ grep -cE '\] follower .* AL ' table
// = 2
// $ grep -E '\] \.rodata\.str1\.1 .* 01 AMS ' table && bytes .rodata.str1.1 both.o
// ~ ^61006100$
// $ cc -nostdlib -static both.o -e a -Wl,--gc-sections && bytes follower && bytes kept
// kld ~ ^0b$
// ~ ^02$
// kld $ cc -nostdlib -static both.o -e b -Wl,--gc-sections && bytes follower
// ~ ^0b0c$
// $ readelf -p .gnu.warning.unused both.o
// ~ is deprecated
// kld $ ld -r -z execstack both.o -o stack.o && readelf -S stack.o
// ~ \.note\.GNU-stack .* X
// kld $ ld -r --relocatable-merge-sections main.o other.o -o merged.o && readelf -S merged.o
// ! \.text\.[ab]
// ~ \.init_array\.00200

.section .text.a, "ax"
.globl a
a: ret
.section follower, "ao", @progbits, a
.byte 11
.section kept, "a"
.byte 1
.section .rodata.str1.1, "aMS", @progbits, 1
.asciz "a"
.section .hollow, "a"
.section skipped, "e"
.byte 0
.section .gnu.warning.unused
.asciz "a is deprecated"
//--- other.s
.section .text.b, "ax"
.globl b
b: call a
.section follower, "ao", @progbits, b
.byte 12
.section kept, "aR"
.byte 2
.section .rodata.str1.1, "aMS", @progbits, 1
.asciz "a"
.section .init_array.00200, "aw"
.quad 0
