// A library for another CPU is passed over in a search, and refused when named.
//
// arch: x86_64
// needs: aarch64-linux-gnu-gcc
// once $ mkdir wrong right && aarch64-linux-gnu-gcc -c lib.c -o arm.o && ar rc wrong/libx.a arm.o && ar rc right/libx.a lib.o
// once $ cc -m32 -c lib.c -o i386.o && aarch64-linux-gnu-gcc -shared -nostdlib arm.o -o wrong/libx.so
// $ cc main.o -Lwrong -Lright -lx 2>/dev/null && run
// fails $ cc main.o arm.o
// ~ arm\.o
// fails $ cc main.o i386.o
// ~ i386\.o
// fails $ cc main.o wrong/libx.so
// ~ libx\.so

int zero(void);
int main(void) { return zero(); }
//--- lib.c
int zero(void) { return 0; }
