// --gc-sections drops what nothing reaches, cycles and their undefined references included.
//
// arch: all
// flags: -ffunction-sections -fdata-sections
// $ cc main.o -Wl,--gc-sections,-u,live_by_flag && run && nm a.out
// ~ live_by_flag
// ~ live_data
// ~ live_function
// ~ live_retained
// ! dead_|absent
// $ cc main.o -Wl,--gc-sections,--print-gc-sections
// ~ \.text\.dead_one
// fails $ cc main.o -Wl,--gc-sections,--no-gc-sections
// ~ absent

void absent(void), dead_two(void);
int live_data, dead_data = 1;
__thread int dead_local;
void dead_one(void) { dead_two(), absent(), dead_data++; }
void dead_two(void) { dead_one(), dead_local++; }
void live_by_flag(void) {}
__attribute__((retain, used)) static void live_retained(void) {}
int live_function(void) { return live_data; }
int main(void) { return live_function(); }
