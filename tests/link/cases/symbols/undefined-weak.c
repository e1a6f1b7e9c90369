// An undefined weak symbol is null, from code and from data.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie | -fPIC -static
// $ cc $EACH main.o && run

WEAK void function(void);
WEAK extern int variable;
WEAK HIDDEN extern int hidden;
void *pointers[] = {function, &variable, &hidden};
int main(void) {
  if (function) function();
  assert(!function && !&variable && !&hidden);
  assert(!pointers[0] && !pointers[1] && !pointers[2]);
}
