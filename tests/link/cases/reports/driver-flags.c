// The flags that compilers and distributions pass are accepted quietly.
//
// arch: all
// $ cc main.o -Wl,-O1,--sort-common,--as-needed,-z,relro,-z,now,-z,noexecstack,-z,combreloc,-z,text,--warn-common && run
// $ cc main.o -Wl,-O2,--relax,--no-keep-memory,--no-copy-dt-needed-entries,--fatal-warnings,--hash-style=both && run
// $ cc -pg -Wl,--no-warn-mismatch,--no-warn-execstack,--no-warn-rwx-segments,--discard-none,--check-sections main.o

int main(void) {}
