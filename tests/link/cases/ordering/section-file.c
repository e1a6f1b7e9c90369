// A section ordering file works in gold's form and in GNU ld's, and absent symbols of a symbol file can be reported.
//
// flags: -ffunction-sections
// kld $ for file in gold.txt gnu.txt; do cc main.o -Wl,--section-ordering-file=$file && run && nm -n a.out | grep -oE 'f_.*' | xargs; done
// = f_c f_b1 f_b2 f_a
// = f_c f_b1 f_b2 f_a
// kld $ cc main.o -Wl,--symbol-ordering-file=symbols.txt,--warn-symbol-ordering
// ~ symbols\.txt: no object defines f_absent
// ! f_c

void f_a(void) {}
void f_b1(void) {}
void f_b2(void) {}
void f_c(void) {}
int main(void) {}
//--- gold.txt
# The hottest first.
.text.f_c
.text.f_b*
//--- gnu.txt
.text : { main.o(.text.f_c) other.o(.text.f_a) *(.text.f_b*) }
//--- symbols.txt
f_c
f_absent
