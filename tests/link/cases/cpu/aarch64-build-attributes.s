// Build attributes mark branch protection as a GNU property does, and the two kinds of object mix.
// Only recent versions of GNU ld read them, so these steps are kld's alone.
//
// arch: aarch64
// kld $ ld -shared main.o noted.o -z bti-report=error && readelf -n a.out && objdump -d -j .plt a.out
// ~ feature: BTI, PAC$
// ~ bti\s+c
// kld $ ld -r main.o pac.o -o both.o && ld -shared both.o noted.o && readelf -n a.out
// ~ feature: PAC$
// kld fails $ ld -shared main.o pac.o -z bti-report=error
// ~ pac\.o: missing the BTI property
// ! main\.o
// kld fails $ ld -shared main.o cut.o
// ~ cut\.o: corrupt \.ARM\.attributes section

.text
bl other
.section .ARM.attributes, "", %0x70000003
.byte 'A'
1: .long 2f - 1b
.asciz "vendor"
.byte 1, 1, 7
.asciz "text"
2: .long 3f - 2b
.asciz "aeabi_feature_and_bits"
.byte 1, 0,  0, 1,  1, 1,  2, 0
3:
//--- pac.s
.section .ARM.attributes, "", %0x70000003
.byte 'A'
1: .long 2f - 1b
.asciz "aeabi_feature_and_bits"
.byte 1, 0,  0, 0,  1, 1
2:
//--- cut.s
.section .ARM.attributes, "", %0x70000003
.byte 'A'
.long 40
.asciz "aeabi_feature_and_bits"
//--- noted.s
.section .note.gnu.property, "a"
.balign 8
.long 4, 16, 5
.asciz "GNU"
.long 0xc0000000, 4, 7, 0
