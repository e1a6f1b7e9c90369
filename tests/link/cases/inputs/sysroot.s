// --sysroot applies to `=` and `$SYSROOT` paths, and to absolute paths in scripts that lie inside it.
//
// once $ mkdir -p root/opt && ar rc root/opt/libreal.a real.o
// $ ld --sysroot=$PWD/root main.o -L=/opt -lreal
// $ ld --sysroot=$PWD/root main.o '-L$SYSROOT/opt' -lreal
// $ ld --sysroot=$PWD/root main.o -Lroot/usr/lib -lscript
// $ ld --sysroot=$PWD/root main.o prefixed.ld && nm a.out
// ~ D real
// fails $ cp root/usr/lib/libscript.so outside.ld && ld --sysroot=$PWD/root main.o outside.ld
// ~ /opt/libreal\.a

.globl _start
_start: nop
.data
.quad real
//--- real.s
.data
.globl real
real: .long 1
//--- root/usr/lib/libscript.so
GROUP(/opt/libreal.a)
//--- prefixed.ld
INPUT(=/opt/libreal.a)
