// .ctors and .dtors join the arrays, reversed and with their priorities inverted.
//
// $ cc main.o -Wl,--gc-sections && run
// = 150 200 300 second first | first second 

#define SAY(name, text) static void name(void) { printf("%s ", text); }
SAY(first, "first") SAY(second, "second") SAY(p150, "150") SAY(p300, "300")
SECTION(".ctors") ALIGNED(8) static void (*constructors[])(void) = {first, second};
SECTION(".dtors") ALIGNED(8) static void (*destructors[])(void) = {first, second};
SECTION(".ctors.65235") static void (*late)(void) = p300;
SECTION(".ctors.65385") static void (*early)(void) = p150;
__attribute__((constructor(200))) static void p200(void) { printf("200 "); }
int main(void) { printf("| "); }
