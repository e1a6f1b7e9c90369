// A symbol comes from the archive being searched, not from the earliest one that has it.
//
// once $ ar rc early.a early.o && ar rc late.a late.o entry.o
// $ cc main.o early.a late.a && run
// = late
// $ cc main.o entry.o early.a late.a && run
// = early
// $ cc main.o -Wl,--start-group early.a late.a -Wl,--end-group && run
// = late
// $ cc main.o -Wl,-u,helper early.a late.a && run
// = early

void entry(void);
int main(void) { entry(); }
//--- entry.c
const char *helper(void);
void entry(void) { puts(helper()); }
//--- early.c
const char *helper(void) { return "early"; }
//--- late.c
const char *helper(void) { return "late"; }
