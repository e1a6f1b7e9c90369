// PROVIDE defines only what is wanted and missing, and HIDDEN keeps a symbol out of the exports.
//
// flags: -fPIC
// $ cc main.o t.ld -rdynamic && run
// = 1 2 1 1
// $ nm a.out
// ! unwanted
// $ exports | grep -E 'secret|wanted'
// = wanted

int fallback = 1, own = 2;
extern int wanted, secret, also_secret;
int main(void) { printf("%d %d %d %d\n", wanted, own, secret, also_secret); }
//--- t.ld
PROVIDE(wanted = link); PROVIDE(link = fallback);
PROVIDE(own = fallback);
PROVIDE(unwanted = absent);
PROVIDE_HIDDEN(secret = fallback);
HIDDEN(also_secret = fallback);
