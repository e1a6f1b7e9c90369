// When a library has the missing symbol but hides it, the error says so.
//
// flags: -fPIC
// $ cc -shared user.o -o libuser.so
// fails $ cc main.o ./libuser.so
// ~ hidden.*secret|secret(.|\n)*hidden

HIDDEN int secret(void) { return 0; }
int use(void);
int main(void) { return use(); }
//--- user.c
int secret(void);
int use(void) { return secret(); }
