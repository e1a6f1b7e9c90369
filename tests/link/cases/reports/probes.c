// libtool, autoconf, CMake and meson get the answers that they look for.
//
// $ ld --help
// ~ : supported targets:.* elf
// $ ld --help
// ~ no-whole-archive
// $ ld -v </dev/null
// ~ GNU
// $ ld -V
// ~ GNU
// ~ elf_x86_64|aarch64linux|elf64lriscv
// $ cc main.o -Wl,--version 2>/dev/null && test ! -e a.out
// ~ GNU
// kld $ ld --version
// ~ \Akld .*compatible with GNU ld
// $ cc main.o -Wl,-v 2>/dev/null && run
// ~ GNU
// # libtool and libffi take the last dotted number of the first line for the version of binutils.
// $ ld --version | sed -nE '1s/.*[^0-9.]([0-9]+)\.([0-9]+).*/\1 \2/p' | { read major minor; ((major * 100 + minor >= 230)); }

int main(void) {}
