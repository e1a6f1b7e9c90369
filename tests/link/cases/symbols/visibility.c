// The strictest visibility among a symbol's mentions wins. Only default symbols can be interposed.
//
// flags: -fPIC
// $ cc -shared lib.o mention.o -o lib.so && cc main.o ./lib.so && run
// = main lib lib lib
// $ exports lib.so
// = open_name
// = protected_name
// = show
// fails $ cc hidden_user.o ./lib.so
// ~ show

const char *open_name(void) { return "main"; }
const char *protected_name(void) { return "main"; }
const char *hidden_name(void) { return "main"; }
const char *narrowed_name(void) { return "main"; }
void show(void);
int main(void) { show(); }
//--- lib.c
const char *open_name(void) { return "lib"; }
PROTECTED const char *protected_name(void) { return "lib"; }
HIDDEN const char *hidden_name(void) { return "lib"; }
const char *narrowed_name(void) { return "lib"; }
void show(void) { printf("%s %s %s %s\n", open_name(), protected_name(), hidden_name(), narrowed_name()); }
//--- mention.c
HIDDEN const char *narrowed_name(void);
HIDDEN void *mention = narrowed_name;
//--- hidden_user.c
HIDDEN void show(void);
int main(void) { show(); }
