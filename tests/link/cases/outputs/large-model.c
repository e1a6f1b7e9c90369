// Data past 2 GiB works in the medium and large code models, and takes no room in the file.
//
// arch: x86_64
// each: -mcmodel=medium -fPIE -pie | -mcmodel=large -fPIC -pie | -mcmodel=large -fno-PIE -no-pie
// $ cc $EACH main.o && run
// = 1 2 3
// $ test $(stat -c %s a.out) -lt 1000000

char huge[3ul << 30];
char big[100000] = {2};
int small;
int main(void) {
  huge[sizeof huge - 1] = 1;
  small = 3;
  printf("%d %d %d\n", huge[sizeof huge - 1], big[0], small);
}
