// One frame for each way that the unwind tables can describe it.
#include "error.h"

#define SEPARATE __attribute__((noinline))

SEPARATE int deepest(int code) {
  Note note{"deepest"};
  if (code) throw Derived{{code}};
  return 0;
}

// The escape leaves the assembler no compact encoding, so the rules and the LSDA are in __eh_frame.
SEPARATE int dwarf_frame(int code) {
  Note note{"DWARF"};
  __asm__(".cfi_escape 0x2e, 0");
  return deepest(code);
}

// On x86-64 these have the same encoding, which tells the unwinder to read the frame's size from the code.
template <int size> SEPARATE int padded(int (*next)(int), int code) {
  volatile char buffer[size];
  buffer[code] = 1;
  return next(code) + buffer[0];
}
SEPARATE int other_padded(int code) { return padded<5000>(dwarf_frame, code); }

SEPARATE int large_frame(int code) {
  Note note{"large"};
  return padded<3000>(other_padded, code);
}

int (*keep_shared)(int) = shared;

// The unwinder must restore the registers that hold these.
int keeps_registers(int (*call)(int), int a, int b, int c) { return call(7) + a + b + c; }
