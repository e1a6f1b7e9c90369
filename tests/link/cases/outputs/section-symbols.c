// The symbol table has a symbol for each section that the inputs fill, unless -x drops the local ones.
//
// kld $ cc main.o && readelf -s a.out | grep -c "$(sections | awk '$1 == ".text" { print $3 }') .* SECTION .* \.text$"
// = 1
// kld $ cc main.o -Wl,-x && readelf -s a.out
// ! SECTION

int main(void) {}
