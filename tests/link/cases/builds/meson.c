// meson detects the linker, and its probe tells a good flag from a bad one.
//
// arch: x86_64
// needs: meson ninja
// $ CC="gcc -B$LINKER_DIR" meson setup build >/dev/null && ninja -C build >/dev/null && run build/program
// $ exports build/libzero.so
// = zero@@V1

int zero(void);
int main(void) { return zero(); }
//--- zero.c
int zero(void) { return 0; }
//--- zero.map
V1 { global: zero; local: *; };
//--- meson.build
project('probe', 'c')
cc = meson.get_compiler('c')
script = '-Wl,--version-script=' + meson.current_source_dir() / 'zero.map'
assert(cc.has_link_argument(script))
assert(not cc.has_link_argument('-Wl,--no-such-flag'))
executable('program', 'main.c', link_with: shared_library('zero', 'zero.c', link_args: script))
