// A shared object may reach its own protected symbols PC-relatively, as Swift's metadata does.
//
// arch: x86_64
// kld $ cc -shared main.o -o lib.so && cc user.o ./lib.so && run

.globl function, offset
.protected function
.type function, @function
function: xor %eax, %eax
          ret
.section .rodata
.type offset, @object
.size offset, 4
offset: .long function - .
//--- user.c -fPIC
extern const int offset;
int main(void) { return ((int (*)(void))((char *)&offset + offset))(); }
