// In an executable, descriptors become loads or constants, and initial-exec loads become constants.
//
// arch: aarch64
// flags: -O1 -fPIC
// $ cc -shared lib.o -o lib.so && cc main.o offset.o ./lib.so && run && readelf -r a.out
// ~ ^1 2 3$
// ! TLSDESC
// $ cc -static main.o offset.o lib.o && run
// = 1 2 3
// kld $ cc -static main.o other-register.o lib.o && run
// = 1 2 3

extern __thread int theirs;
__thread volatile int padding[100] = {1}, own = 1, third = 3;
long offset_of_third(void);
int main(void) { printf("%d %d %d\n", own, theirs, *(int *)((char *)__builtin_thread_pointer() + offset_of_third())); }
//--- lib.c
__thread int theirs = 2;
//--- offset.s
.globl offset_of_third
offset_of_third: adrp x0, :gottprel:third
        ldr x0, [x0, :gottprel_lo12:third]
        ret
//--- other-register.s
.globl offset_of_third
offset_of_third: adrp x1, :gottprel:third
        ldr x0, [x1, :gottprel_lo12:third]
        ret
