// Symbols that only --wrap, --defsym, -u or a script mentions survive the optimizer.
//
// flags: -O2 -flto
// $ cc -O2 -flto main.o lib.o wrapper.o native.o -Wl,--wrap=value,--defsym=alias=by_defsym,-u,by_flag uses.ld && run && nm a.out
// ~ ^101 2 3$
// ~ by_flag
// kld $ cc -O2 -flto main.o lib.o wrapper.o ir.o -Wl,--wrap=value,--defsym=alias=by_defsym uses.ld
// ~ --wrap=value misses the calls that link-time optimization bound to ir\.o

int value(void), alias(void), scripted(void);
int main(void) { printf("%d %d %d\n", value(), alias(), scripted()); }
//--- lib.c
int by_defsym(void) { return 2; }
int by_script(void) { return 3; }
int by_flag(void) { return 4; }
//--- wrapper.c
int __real_value(void);
int __wrap_value(void) { return 100 + __real_value(); }
//--- uses.ld
scripted = by_script;
//--- ir.c
int value(void) { return 1; }
//--- native.c -fno-lto
int value(void) { return 1; }
