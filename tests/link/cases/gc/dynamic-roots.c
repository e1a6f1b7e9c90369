// Exports are roots, and so is what a library needs from the program.
//
// flags: -fPIC -ffunction-sections
// $ cc -shared lib.o -Wl,--gc-sections,--version-script=v.map -o lib.so && nm lib.so
// ~ exported
// ! dead_
// $ cc main.o ./lib.so -Wl,--gc-sections && run && nm a.out
// ! dead_
// $ cc main.o ./lib.so -Wl,--gc-sections,--gc-keep-exported && nm a.out
// ~ dead_here

int exported(void);
int callback(void) { return 0; }
void dead_here(void) {}
int main(void) { return exported(); }
//--- lib.c
int callback(void);
int exported(void) { return callback(); }
HIDDEN void dead_hidden(void) {}
void dead_by_script(void) {}
//--- v.map
{ local: dead_by_script; };
