// Local exec in a shared object, and a thread-local reference to plain data, are errors.
//
// arch: x86_64
// fails $ cc -shared main.o variable.o
// ~ counter
// ~ -fPIC
// fails $ cc main.o plain.o
// ~ counter

extern __thread int counter __attribute__((tls_model("local-exec")));
int main(void) { return counter; }
//--- variable.c
__thread int counter;
//--- plain.c
int counter;
