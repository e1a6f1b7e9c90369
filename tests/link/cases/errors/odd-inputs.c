// Inputs and values that are wrong in small ways get a message that names the cause.
//
// $ : >empty.o && cc main.o empty.o -Wl,--fatal-warnings && run
// kld ~ empty\.o: unknown file type: it is empty
// fails $ cc main.o odd.o
// ~ odd\.o
// kld ~ \.odd: unsupported section type: 0x80000001
// fails $ ar rc lib.a main.o && cc -Wl,--whole-archive lib.a lib.a -Wl,--no-whole-archive
// ~ (duplicate symbol|multiple definition).*main
// kld fails $ echo '{ f[12; };' >v.map && cc -shared main.o -Wl,--version-script=v.map
// ~ v\.map:1:3: invalid version pattern
// kld fails $ cc main.o -Wl,--package-metadata=name
// ~ is not JSON
// kld fails $ cc main.o -Wl,--enable-non-contiguous-regions
// ~ unsupported option: --enable-non-contiguous-regions\n  hint: 
// kld $ cc main.o -Wl,--require-defined=absent,--noinhibit-exec && run
// ~ warning: undefined symbol: absent

int main(void) {}
//--- odd.s
.section .odd, "a", %0x80000001
.byte 0
