// A function has one address in the program and in its library.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie | -fno-PIE -no-pie -fno-plt
// $ cc -shared lib.o -o lib.so && cc $EACH main.o pic.o ./lib.so && run

int function(void);
void *seen_by_library(void), *seen_by_pic(void);
void *const in_data = function;
int main(void) {
  assert(function() == 4 && ((int (*)(void))ADDRESS(function))() == 4);
  assert(seen_by_library() == function && seen_by_pic() == function && *(void **)ADDRESS(&in_data) == function);
}
//--- pic.c -fPIC
int function(void);
void *seen_by_pic(void) { return function(), function; }
//--- lib.c -fPIC
int function(void) { return 4; }
void *seen_by_library(void) { return function; }
