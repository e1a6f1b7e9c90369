// One name has several versions and one function several names. Programs keep the version they were linked to.
//
// flags: -fPIC
// $ cc -shared old.o -Wl,--version-script=old.map -o lib.so && cc main.o ./lib.so -o early
// $ cc -shared new.o -Wl,--version-script=new.map -o lib.so && cc main.o ./lib.so -o late && cc pinned.o ./lib.so
// $ run early && run late && run
// = 1
// = 2
// = 1 2
// $ exports lib.so
// = get@@V2
// = get@V1
// = twin@@V2
// = twin@V1
// $ readelf -p .dynstr lib.so
// ! @
// $ readelf -V lib.so
// ~ Flags: BASE .* Name: lib\.so
// ~ Name: V2
// ~ Parent 1: V1

int get(void);
int main(void) { printf("%d\n", get()); }
//--- pinned.c
int old_get(void), new_get(void);
asm(".symver old_get, get@V1; .symver new_get, get@V2");
int main(void) { printf("%d %d\n", old_get(), new_get()); }
//--- old.c
int get(void) { return 1; }
//--- old.map
V1 { global: get; local: *; };
//--- new.c
int get_1(void) { return 1; }
int get_2(void) { return 2; }
asm(".symver get_1, get@V1; .symver get_2, get@@V2; .symver get_2, twin@V1; .symver get_2, twin@@V2");
//--- new.map
V1 { local: get_?; };
V2 { } V1;
