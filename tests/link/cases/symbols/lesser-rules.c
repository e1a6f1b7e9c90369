// The flags that turn off GNU ld's rules for common and unique symbols, and imports that are ignored or versioned.
//
// flags: -fPIC -fcommon
// once $ ar rc lib.a data.o
// same $ cc -shared data.o -o libdata.so -Wl,-soname,libdata.so && cc -shared main.o -Wl,--no-define-common -o lib.so && nm -D lib.so | grep -o '. shared$'
// kld $ cc main.o lib.a && run && cc main.o lib.a -Wl,--no-fortran-common && run
// = 7
// = 0
// kld $ cc -shared unique.o -Wl,--no-gnu-unique -o lib.so && readelf --dyn-syms lib.so
// ~ GLOBAL .* only$
// same $ for more in '' -rdynamic; do cc main.o user.o -Wl,--unresolved-symbols=ignore-all $more && { nm -D a.out | grep -c ' absent$' || true; }; done
// same $ ld -shared data.o -soname libdata.so -o libdata.so && ld -shared user.o ./libdata.so --default-imported-symver -o lib.so && nm -D lib.so | grep -o 'provided.*'

int shared;
int main(void) { printf("%d\n", shared); }
//--- data.c
int shared = 7;
int provided(void) { return 0; }
//--- user.c
int absent(void), provided(void);
int use(void) { return absent() + provided(); }
//--- unique.s
.data
.globl only
.type only, %gnu_unique_object
only: .long 0
