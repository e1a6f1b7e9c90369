#include <stdio.h>

struct Error { int code; };
struct Derived : Error {};
struct Note { const char *text; ~Note() { printf("%s ", text); } };

int large_frame(int code);

// Both objects hold a copy, with its own unwind entry and exception table.
__attribute__((noinline)) inline int shared(int code) {
  Note note{"inline"};
  return large_frame(code);
}
