// Input sections join the output sections that GNU ld gives them, unless --unique keeps them apart.
//
// same $ cc main.o parts.o && run && objdump -t a.out | awk '$NF ~ /^in_/ { print $NF, $(NF - 2) }' | sort
// $ cc main.o parts.o parts.o -Wl,--unique=.mine && readelf -S a.out | grep -c '\.mine '
// = 2

int main(void) {}
//--- parts.s
.macro put symbol, name, flags, type=progbits
.section \name, "\flags", %\type
in_\symbol: .zero 8
.endm
put text, .text.unlikely.f, ax
put rodata, .rodata.x.y, a
put data, .data.rel.local, aw
put relro, .data.rel.ro.local.x, aw
put bss, .bss.x, aw, nobits
put tdata, .tdata.x, awT
put tbss, .tbss.x, awT, nobits
put table, .gcc_except_table.f, a
put lookalike, .textual, ax
put mine, .mine, a
put dotted, .mine.x, a
