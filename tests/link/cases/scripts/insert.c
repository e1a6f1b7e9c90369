// INSERT adds to the default layout, as programs with registration tables do.
//
// arch: all
// each: -fPIE -pie | -static
// $ cc $EACH main.o -Wl,--gc-sections -T after.ld -T before.ld && run
// = a b 1

SECTION(".commands.2") static const char *b = "b";
SECTION(".commands.1") static const char *a = "a";
SECTION(".early") static const int early = 1;
extern const char *commands_start[], *commands_end[];
extern const int early_start[];
int main(void) {
  for (const char **command = commands_start; command < commands_end; command++) printf("%s ", *command);
  printf("%d\n", early_start[0]);
}
//--- after.ld
SECTIONS { .commands : { commands_start = .; KEEP(*(SORT(.commands.*))) commands_end = .; } } INSERT AFTER .data;
//--- before.ld
SECTIONS { .early : { KEEP(*(.early)) } early_start = ADDR(.early); } INSERT BEFORE .rodata;
