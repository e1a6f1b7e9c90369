// A script may gather the dynamic relocations by the names of the sections that they apply to, as EFI's does.
//
// flags: -fPIC -fno-asynchronous-unwind-tables
// $ ld -shared -Bsymbolic -z nocombreloc -T t.ld main.o && readelf -r a.out
// ~ section '\.rela' .* 1 entry
// ! \.rela\.dyn

int target, *pointer = &target;
//--- t.ld
SECTIONS {
  .text : { *(.text) }
  .data : { *(.data* .got* .bss) }
  .dynamic : { *(.dynamic) }
  .rela : { *(.rela.data*) *(.rela.got) }
}
