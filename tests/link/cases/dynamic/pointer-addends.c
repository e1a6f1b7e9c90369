// Pointers into a library's data keep their addends, and one library may be named twice.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie
// $ cc -shared lib.o -Wl,-soname,lib.so -o lib.so && cp lib.so copy.so && cc $EACH main.o ./lib.so ./copy.so && run && needed
// = 30 20 10
// = lib.so

extern int table[], *library_pointer;
int *writable = table + 2;
int *const constant = table + 1;
int main(void) { printf("%d %d %d\n", *writable, **(int **)ADDRESS(&constant), library_pointer[-3]); }
//--- lib.c -fPIC
int table[] = {10, 20, 30}, *library_pointer = table + 3;
