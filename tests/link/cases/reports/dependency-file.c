// The dependency file is a make rule that names every file read.
//
// needs: make
// once $ ar rc lib.a helper.o
// $ cc main.o lib.a -Wl,--version-script=v.map,--dependency-file=deps.d && cat deps.d
// ~ ^a\.out:
// ~ main\.o
// ~ lib\.a
// $ grep -q v.map deps.d && printf 'a.out:\n\t@echo relink\n' >>deps.d && touch -d tomorrow lib.a && make -sf deps.d 2>/dev/null
// = relink

int helper(void);
int main(void) { return helper(); }
//--- helper.c
int helper(void) { return 0; }
//--- v.map
{ local: helper; };
