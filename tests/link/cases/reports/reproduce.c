// The tar file of --reproduce holds all that the link needs to give the same output elsewhere, even if it failed.
//
// once $ mkdir 'my libs' && ar rc 'my libs/libhelper.a' helper.o
// kld $ cc main.o -L"$PWD/my libs" -lhelper -Wl,--version-script=v.map,--reproduce=bug.tar -o program && tar xf bug.tar && mv 'my libs' gone
// kld $ cd bug && ld @response.txt && cmp program ../program && cat version.txt
// ~ ^kld 
// kld fails $ cc main.o -Wl,--repro
// kld $ tar tf a.out.repro.tar
// ~ ^a\.out\.repro/root/.*/main\.o$

int helper(void);
int main(void) { return helper(); }
//--- helper.c
int helper(void) { return 0; }
//--- v.map
{ local: helper; };
