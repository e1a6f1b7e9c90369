#include "error.h"

int keeps_registers(int (*call)(int), int a, int b, int c);

static int catches(int code) {
  try {
    return shared(code);
  } catch (int) {
    return -1;
  } catch (const Error &error) {
    printf("caught %d, ", error.code);
    return 0;
  }
}

int main() { printf("kept %d\n", keeps_registers(catches, 4, 5, 6)); }
