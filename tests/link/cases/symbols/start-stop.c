// __start_ and __stop_ bracket a section from all inputs, in each module separately.
//
// flags: -fPIC
// $ cc -shared lib.o -o lib.so && cc main.o more.o ./lib.so && run
// = 3 1 0

SECTION("table") static int one = 1;
extern int __start_table[], __stop_table[];
WEAK extern int __start_absent[];
int library_count(void);
int main(void) {
  int sum = 0;
  for (int *entry = __start_table; entry != __stop_table; entry++) sum += *entry;
  printf("%d %d %d\n", sum, library_count(), __start_absent != 0);
}
//--- more.c
SECTION("table") static int two = 2;
//--- lib.c
SECTION("table") static int own = 50;
extern int __start_table[], __stop_table[];
int library_count(void) { return __stop_table - __start_table; }
