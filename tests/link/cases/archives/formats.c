// Thin archives, long member names, a 64-bit index, no index and no members all work.
//
// once $ cp one.o a_member_with_a_very_long_name.o && ar rc long.a a_member_*.o two.o unused.o && ar rc empty.a
// once $ mkdir sub && ar rcT sub/thin.a one.o two.o unused.o && ar rcS bare.a one.o two.o unused.o
// once $ echo text >notes.txt && ar rc mixed.a notes.txt one.o two.o
// once $ mkdir x y && cp one.o x/m.o && cp two.o y/m.o && ar qc twins.a x/m.o y/m.o
// $ for archive in long.a sub/thin.a mixed.a twins.a; do cc main.o empty.a $archive; run; done
// kld $ cc main.o bare.a && run

int one(void);
int main(void) { return one() - 3; }
//--- one.c
int two(void);
int one(void) { return 1 + two(); }
//--- two.c
int two(void) { return 2; }
//--- unused.c
void absent(void);
void unused(void) { absent(); }
