// A shared object's undefined symbols load members, and its definitions keep later members out.
//
// flags: -fPIC
// once $ ar rc lib.a callback.o copy.o
// $ cc -shared shared.o -o libshared.so
// $ cc main.o ./libshared.so lib.a && run
// = shared 5
// $ cc main.o lib.a ./libshared.so -Wl,-u,callback && run
// = archive 5

const char *origin(void);
int call_back(void);
int main(void) { printf("%s %d\n", origin(), call_back()); }
//--- shared.c
int callback(void);
const char *origin(void) { return "shared"; }
int call_back(void) { return callback(); }
//--- callback.c
int callback(void) { return 5; }
//--- copy.c
WEAK const char *origin(void) { return "archive"; }
