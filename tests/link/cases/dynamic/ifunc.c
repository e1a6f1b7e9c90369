// Direct, GOT and data references to an ifunc give one address.
//
// arch: x86_64 aarch64
// each: -fPIE -pie | -fno-PIE -no-pie | -fno-PIE -static | -fPIE -static-pie
// $ cc $EACH main.o pic.o && run
// kld $ run a.out compare

static int chosen(void) { return 7; }
static void *resolve(void) { return chosen; }
int function(void) __attribute__((ifunc("resolve")));
static int private(void) __attribute__((ifunc("resolve")));
int (*in_data)(void) = function, (*through_got(void))(void);
int main(int argc, char **argv) {
  assert(function() == 7 && private() == 7 && in_data() == 7 && through_got()() == 7);
  if (argc > 1) assert(in_data == function && through_got() == function);
}
//--- pic.c -fPIC
int function(void);
int (*through_got(void))(void) { return function; }
