// A program exports what is listed, which also survives garbage collection.
//
// flags: -ffunction-sections
// $ cc main.o -Wl,--gc-sections,--dynamic-list=list && exports | grep -i my
// = _ZN2my4hookEv
// = my_one
// $ cc main.o -Wl,--gc-sections,--export-dynamic-symbol='my_t*' && exports | grep -i my
// = my_two
// $ cc main.o -Wl,--export-dynamic-symbol-list=list && exports | grep -ic my
// = 2
// $ cc main.o -Wl,-E,--no-export-dynamic && exports
// ! my

extern "C" void my_one() {}
extern "C" void my_two() {}
namespace my {
void hook() {}
}
int main() {}
//--- list
{ my_one; extern "C++" { my::*; }; };
