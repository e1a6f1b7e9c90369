// The C library sees the program's copies of its own variables, under their other names too.
//
// arch: all
// flags: -fno-PIE
// $ cc -no-pie main.o && run
// = set 1

#include <errno.h>
extern char **environ;
int main(void) {
  static char *replacement[] = {"KEY=set", 0};
  environ = replacement;
  fprintf(stdout, "%s %d\n", getenv("KEY"), !fopen("absent", "r") && errno == ENOENT);
}
