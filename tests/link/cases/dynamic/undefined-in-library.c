// A library's unresolved symbols are errors when linking a program, after a search for what the library needs.
//
// flags: -fPIC
// $ mkdir deps && cc -shared base.o -o deps/libbase.so && cc -shared top.o -o libloose.so
// fails $ cc main.o -L. -lloose
// ~ base_function
// $ cc main.o -L. -lloose -Wl,--allow-shlib-undefined
// $ cc -shared main.o -L. -lloose
// fails $ cc -shared main.o -L. -lloose -Wl,--no-allow-shlib-undefined
// ~ base_function
// fails $ cc -shared top.o -Wl,--no-undefined
// ~ base_function
// fails $ cc -shared top.o -z defs
// ~ base_function
// $ cc -shared top.o -Ldeps -lbase -o libtied.so
// $ cc main.o -L. -ltied -Wl,-rpath-link,deps && run LD_LIBRARY_PATH=.:deps
// $ cc main.o -L. -ltied -Wl,-rpath,$PWD/deps
// $ cc -shared empty.o -o deps/libbase.so
// fails $ cc main.o -L. -ltied -Wl,-rpath-link,deps
// ~ base_function

int top(void);
int main(void) { return top(); }
//--- top.c
int base_function(void);
int top(void) { return base_function(); }
//--- base.c
int base_function(void) { return 0; }
//--- empty.c
int unrelated;
