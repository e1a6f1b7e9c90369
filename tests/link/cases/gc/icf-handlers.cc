// Functions with the same code but different exception tables are not folded.
//
// flags: -O1 -ffunction-sections -fno-inline
// kld $ cc main.o -Wl,--icf=all && run
// = 1 1

void raise_int() { throw 1; }
void raise_char() { throw 'c'; }
int catch_int(void (*raise)()) { try { raise(); } catch (int) { return 1; } return 0; }
int catch_char(void (*raise)()) { try { raise(); } catch (char) { return 1; } return 0; }
int main() { printf("%d %d\n", catch_int(raise_int), catch_char(raise_char)); }
