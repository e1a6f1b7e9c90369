// Each kind of executable runs, with code, data, pointers in data and zeroed memory.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie | -fno-PIE -static
// $ cc $EACH main.o other.o && run
// = hello 42
// same $ readelf -hl a.out | grep -oE 'Type: +[A-Z]+|INTERP|DYNAMIC|Flags: .*'

extern int answer;
int *pointer = &answer;
static char zeroed[100000];
const char *greeting(void);
int (*print)(const char *, ...) = printf;

int main(void) {
  for (size_t i = 0; i < sizeof zeroed; i++) assert(zeroed[i]++ == 0);
  print("%s %d\n", greeting(), *pointer);
}
//--- other.c
int answer = 42;
const char *greeting(void) { return "hello"; }
