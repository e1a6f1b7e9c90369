// -z rewrite-endbr keeps endbr64 in exactly the functions whose addresses are taken or exported.
//
// arch: x86_64
// flags: -O1 -fno-inline -fcf-protection
// kld $ cc main.o alias.o -z rewrite-endbr -Wl,--export-dynamic-symbol=f_exported && run
// kld $ objdump -d --no-show-raw-insn a.out | awk '/<(f_.*|main)>:/ { name = $2; getline; print name, $2 }' | sort
// = <f_aliased>: endbr64
// = <f_called>: nopl
// = <f_exported>: endbr64
// = <f_in_code>: endbr64
// = <f_in_data>: endbr64
// = <main>: endbr64

int f_called(void) { return 1; }
int f_in_code(void) { return 2; }
int f_in_data(void) { return 3; }
int f_exported(void) { return 4; }
int (*pointer)(void) = f_in_data;
int main(void) { return f_called() + ((int (*)(void))ADDRESS(f_in_code))() - pointer(); }
//--- alias.s
.globl f_aliased
.type f_aliased, @function
f_aliased:
.Lalias: endbr64
         lea .Lalias(%rip), %rax
         ret
