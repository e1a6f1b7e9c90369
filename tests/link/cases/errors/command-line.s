// A bad command line gets an error that names the argument.
//
// fails $ ld main.o --gc-sectons
// ~ --gc-sectons
// kld ~ --gc-sections
// $ ld main.o -z relr0 || true
// ~ relr0
// kld ~ relro
// fails $ ld
// ~ no input
// fails $ ld absent.o
// ~ absent\.o
// fails $ ld main.o -soname
// ~ -soname
// fails $ ld main.o --hash-style=quick
// ~ quick
// fails $ ld main.o -m vax
// ~ vax
// fails $ ld main.o notes.txt
// ~ notes\.txt
// fails $ mkdir folder && ld main.o folder
// ~ folder
// fails $ ld main.o -o absent/a.out
// ~ absent/a\.out
// fails $ ld main.o -o program && ld program
// ~ program

.globl _start
_start: nop
//--- notes.txt
These are not the objects you are looking for.
