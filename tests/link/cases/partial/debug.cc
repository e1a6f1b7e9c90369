// Debug information stays readable through -r: compressed or not, with macros in groups and with duplicate functions.
//
// arch: all
// flags: -g3 -O0
// $ ld -r one.o two.o --compress-debug-sections=zlib -o both.o && readelf -S both.o && cc main.o both.o && run
// ~ \.debug_info .* C
// same $ for name in one two shared; do ${CROSS}addr2line -s $(symbols | awk "/^$name / { print \$2 }"); done
// $ readelf --debug-dump=info,macro both.o 2>&1 | grep -E 'Warning|Error|ONLY_IN_TWO'
// ~ ONLY_IN_TWO
// ! Warning|Error
// $ ld -r -S both.o -o stripped.o && readelf -S stripped.o && cc main.o stripped.o && run
// ! \.debug

extern "C" int one(), two();
int main() { return one() - two(); }
//--- one.cc -gz
extern "C" inline int shared() { return 1; }
extern "C" int one() { return shared(); }
//--- two.cc -gdwarf-4
#define ONLY_IN_TWO 1
extern "C" inline int shared() { return 1; }
extern "C" int two() { return shared(); }
