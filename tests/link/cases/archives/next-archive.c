// A reference that an archive leaves open goes to the next archive, or in a group around to the first.
//
// once $ ar rc first.a first.o && ar rc middle.a entry.o && ar rc last.a last.o
// $ cc main.o first.a middle.a last.a && run
// = last
// $ cc main.o -Wl,--start-group first.a middle.a -Wl,--end-group last.a && run
// = first
// $ cc main.o first.a middle.a first.a last.a && run
// = first
// kld $ cc first.a middle.a main.o && run
// = first

void entry(void);
int main(void) { entry(); }
//--- entry.c
const char *helper(void);
void entry(void) { puts(helper()); }
//--- first.c
const char *helper(void) { return "first"; }
//--- last.c
const char *helper(void) { return "last"; }
