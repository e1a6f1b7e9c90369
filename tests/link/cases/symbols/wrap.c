// --wrap redirects undefined references only, to objects, archives and shared objects alike.
//
// once $ ar rc lib.a lib.o
// $ cc main.o lib.a -Wl,--wrap=value,--wrap,atoi,--wrap=unmentioned && run
// = 101 1 -5

int value(void), inner(void), __real_value(void), __real_atoi(const char *);
int __wrap_value(void) { return 100 + __real_value(); }
int __wrap_atoi(const char *text) { return -__real_atoi(text); }
int main(void) { printf("%d %d %d\n", value(), inner(), atoi("5")); }
//--- lib.c
int value(void) { return 1; }
int inner(void) { return value(); }
