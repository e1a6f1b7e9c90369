// GCC's coverage and sanitizer run-time libraries link and work.
//
// arch: x86_64
// flags: -fsanitize=undefined -fprofile-arcs
// $ cc -fsanitize=undefined -static-libubsan -fprofile-arcs main.o && run && test -s ../inputs/main.gcda
// ~ signed integer overflow

int main(int argc, char **argv) {
  volatile int sum = INT32_MAX + argc;
}
