// Neither a weak reference nor a symbol that is already defined loads a member. -u and --whole-archive do.
//
// once $ ar rc lib.a optional.o strong.o
// $ cc main.o lib.a && run
// = 0 weak
// $ cc main.o -Wl,-u,optional lib.a && run
// = 1 weak
// $ cc main.o -Wl,--require-defined=optional lib.a && run
// = 1 weak
// $ cc main.o -Wl,--whole-archive lib.a -Wl,--no-whole-archive && run
// = 1 strong
// $ cc main.o -Wl,-u,absent && run
// = 0 weak
// fails $ cc main.o -Wl,--require-defined=absent
// ~ absent

WEAK void optional(void);
WEAK const char *kind = "weak";
int main(void) { printf("%d %s\n", optional != 0, kind); }
//--- optional.c
void optional(void) {}
//--- strong.c
const char *kind = "strong";
