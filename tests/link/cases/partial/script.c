// A partial link follows a script, as a kernel module's does.
//
// flags: -ffunction-sections
// $ ld -r -T module.ld main.o -o module.o && readelf -S module.o && cc module.o && run
// ~ \.table
// ~ ^2$
// ! \.text\.|\.junk

SECTION(".table.b") char b;
SECTION(".table.a") char a;
SECTION(".junk") char junk;
extern char table_start[], table_end[];
int main(void) {
  assert(ADDRESS(&a) == ADDRESS(table_start));
  printf("%td\n", table_end - table_start);
}
//--- module.ld
SECTIONS {
  /DISCARD/ : { *(.junk) }
  .text 0 : { *(.text .text.*) }
  .table 0 : { table_start = .; *(SORT(.table.*)) table_end = .; }
}
