// The -Bsymbolic family and dynamic lists say which of a library's own references can be interposed.
//
// flags: -fPIC
// $ cc -shared lib.o -o lib.so && cc main.o ./lib.so && run
// = main main main
// $ cc -shared lib.o -Wl,-Bsymbolic -o lib.so && run
// = lib lib lib
// $ cc -shared lib.o -Wl,-Bsymbolic-functions -o lib.so && run
// = main lib lib
// $ cc -shared lib.o -Wl,-Bsymbolic,-Bno-symbolic -o lib.so && run
// = main main main
// $ cc -shared lib.o -Wl,--dynamic-list=list -o lib.so && run
// = lib main lib
// $ cc -shared lib.o -Wl,-Bsymbolic,--export-dynamic-symbol=weak_f* -o lib.so && run
// = lib lib main
// kld $ cc -shared lib.o -Wl,-Bsymbolic-non-weak-functions -o lib.so && run
// = main lib main
// kld $ cc -shared lib.o -Wl,-Bsymbolic-non-weak -o lib.so && run
// = lib lib main

const char *variable = "main";
const char *function(void) { return "main"; }
const char *weak_function(void) { return "main"; }
void show(void);
int main(void) { show(); }
//--- lib.c
const char *variable = "lib";
const char *function(void) { return "lib"; }
WEAK const char *weak_function(void) { return "lib"; }
void show(void) { printf("%s %s %s\n", variable, function(), weak_function()); }
//--- list
{ function; };
