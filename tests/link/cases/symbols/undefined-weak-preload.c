// In a PIE the loader can still fill an undefined weak symbol, unless it is hidden.
//
// flags: -fPIE
// $ cc -shared hook.o -o hook.so && cc main.o && run
// = 0 0
// $ run LD_PRELOAD=./hook.so
// = 1 0
// $ readelf -r --dyn-syms a.out
// ! secret

WEAK int hook(void);
WEAK HIDDEN int secret(void);
int main(void) { printf("%d %d\n", hook ? hook() : 0, secret != 0); }
//--- hook.c -fPIC
int hook(void) { return 1; }
int secret(void) { return 2; }
