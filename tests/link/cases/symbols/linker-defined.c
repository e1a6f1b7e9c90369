// The linker's own symbols mark the image's parts, and yield to a program's definition.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -static
// $ cc $EACH main.o && run

extern char __ehdr_start[], __executable_start[], _etext[], etext[], _edata[], __bss_start[], _end[];
extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
int data = 1, zero, end = 5;
__attribute__((constructor)) static void start(void) {}

int main(void) {
  assert(!memcmp(__ehdr_start, "\177ELF", 4) && ADDRESS(__executable_start) == ADDRESS(__ehdr_start));
  assert(ADDRESS(main) < ADDRESS(_etext) && ADDRESS(etext) == ADDRESS(_etext) && ADDRESS(_etext) <= ADDRESS(&data));
  assert(ADDRESS(&data) < ADDRESS(_edata) && ADDRESS(_edata) <= ADDRESS(__bss_start));
  assert(ADDRESS(__bss_start) <= ADDRESS(&zero) && ADDRESS(&zero) < ADDRESS(_end) && end == 5);
  int found = 0;
  for (void (**entry)(void) = __init_array_start; entry != __init_array_end; entry++) found += *entry == start;
  assert(found == 1);
}
