// Clang's objects and default flags work for each kind of output.
//
// needs: clang
// once $ clang -c -g -O1 -fPIC -include stdio.h main.cc
// $ for kind in -pie -no-pie -static; do clang --driver-mode=g++ $kind main.o; run; done
// = 4
// = 4
// = 4

thread_local int four = 4;
int main() {
  try {
    throw four;
  } catch (int value) {
    printf("%d\n", value);
  }
}
