/* The object that the `script` target lays out: one section of each usual kind. */
const char message[] = "text";
int counter = 1, tentative;
int *pointer = &counter;
static int zeroed;
__attribute__((tls_model("initial-exec"))) _Thread_local int slot = 2, empty_slot;
__attribute__((used, section("table"))) static int entry = 3;
__attribute__((constructor(200))) static void prepare(void) { zeroed = slot + empty_slot; }
int cxx_function(int) __asm__("_ZN5space8functionEi");
int cxx_function(int number) { return message[number]; }
int main(void) { return *pointer + tentative + zeroed; }
int _start(void) { return main(); }
