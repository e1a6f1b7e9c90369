// Objects between --start-lib and --end-lib act as an archive's members.
//
// kld $ cc main.o -Wl,--start-lib used.o unused.o -Wl,--end-lib && run && nm a.out
// ~ T used
// ! unused

int used(void);
int main(void) { return used(); }
//--- used.c
int used(void) { return 0; }
//--- unused.c
int unused(void) { return 0; }
