// SHF_EXCLUDE sections are dropped, and unknown unallocated ones are joined and kept.
//
// $ cc main.o one.o two.o && run && readelf -S a.out
// ! \.private
// $ bytes .extra
// = 0102

int main(void) {}
//--- one.s
.section .private, "e"
.byte 9
.section .extra
.byte 1
//--- two.s
.section .extra
.byte 2
