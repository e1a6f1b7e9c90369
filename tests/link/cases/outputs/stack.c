// The stack is executable only when an input or a flag asks for it.
//
// $ cc main.o && readelf -l a.out
// ~ GNU_STACK.* RW  
// $ cc main.o -z execstack 2>/dev/null && readelf -l a.out
// ~ GNU_STACK.* RWE
// $ cc main.o wants.o 2>/dev/null && readelf -l a.out
// ~ GNU_STACK.* RWE
// $ cc main.o wants.o -z noexecstack -z stack-size=0x900000 && readelf -l a.out
// ~ GNU_STACK.* 0x900000 RW  

int main(void) {}
//--- wants.s -Wa,--execstack
nop
