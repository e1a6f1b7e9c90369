// A static C++ program gets the members that GNU ld gives it from the system's archives.
//
// $ cc -static main.o && run
// = caught 1.5
// same $ readelf -s a.out | awk '$4 == "FUNC" && $7 != "UND" { print $8 }' | sort -u

#include <sstream>
#include <stdexcept>
int main() {
  std::ostringstream text;
  text << 1.5;
  try {
    throw std::runtime_error(text.str());
  } catch (const std::exception &error) {
    printf("caught %s\n", error.what());
  }
}
