// With --allow-multiple-definition the first one wins.
//
// $ cc main.o other.o -Wl,--allow-multiple-definition && run
// = 1
// $ cc other.o main.o -z muldefs && run
// = 2

int value = 1;
int main(void) { printf("%d\n", value); }
//--- other.c
int value = 2;
