// Calls beyond 128 MiB go through thunks, both ways and to the PLT.
//
// arch: aarch64
// each: -fPIE -pie | -fno-PIE -no-pie
// $ cc $EACH main.o -Wl,--section-start=.far=0x20000000 && run
// = far
// = near 8
// kld $ nm a.out
// ~ t far\$thunk\d

int near(int value) { return printf("near %d\n", value), 0; }
SECTION(".far") int far(int value) { return puts("far"), near(value * 2); }
int main(void) { return far(4); }
