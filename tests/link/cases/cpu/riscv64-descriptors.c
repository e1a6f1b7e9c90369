// TLS descriptors stay in a library, and become loads or constants in an executable.
//
// arch: riscv64
// needs: clang
// once $ clang -c -O1 -fPIC -mtls-dialect=desc -xc uses.txt -o uses.o
// once $ clang -c -O1 -fPIC -mtls-dialect=desc -mno-relax -xc uses.txt -o rigid.o
// kld $ cc -shared lib.o -o lib.so; for uses in uses.o rigid.o; do cc main.o $uses ./lib.so; run; cc -static main.o $uses lib.o; run; done
// = 1 2 3
// = 1 2 3
// = 1 2 3
// = 1 2 3
// # eu-elflint does not know the relocation, so this link goes past the checks.
// kld $ $LINKER -shared uses.o ./lib.so && readelf -r a.out
// ~ TLSDESC|unrecognized: c

void read_all(int *values);
int main(void) {
  int values[3];
  read_all(values);
  printf("%d %d %d\n", values[0], values[1], values[2]);
}
//--- uses.txt
__thread int near = 1, far[2000] = {[1999] = 2}, last = 0;
extern __thread int theirs;
void read_all(int *values) { values[0] = near, values[1] = far[1999] + last, values[2] = theirs; }
//--- lib.c -fPIC
__thread int theirs = 3;
