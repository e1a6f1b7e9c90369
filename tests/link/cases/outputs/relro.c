// Pointers that only the loader writes are read-only afterwards, unless -z norelro.
//
// arch: all
// flags: -fPIE
// $ cc main.o -z relro && run
// = r--p rw-p
// $ cc main.o -z relro -z now && run
// = r--p rw-p
// $ cc main.o -z norelro && run
// = rw-p rw-p

int variable = 1;
int *const fixed = &variable;
static void show(const void *address, const char *after) {
  FILE *maps = fopen("/proc/self/maps", "r");
  char access[5];
  for (uintptr_t start, end; fscanf(maps, "%lx-%lx %4s%*[^\n]", &start, &end, access) == 3;)
    if (start <= ADDRESS(address) && ADDRESS(address) < end) printf("%s%s", access, after);
}
int main(void) {
  show(&fixed, " ");
  show(&variable, "\n");
}
