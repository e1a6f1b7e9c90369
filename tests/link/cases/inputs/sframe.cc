// Objects with SFrame tables link, even where a table describes a copy of a function that is dropped.
//
// arch: x86_64
// flags: -Wa,--gsframe
// $ cc main.o other.o && run && readelf -S a.out
// kld ! sframe

inline int shared() { return 0; }
int other();
int main() { return shared() + other(); }
//--- other.cc
inline int shared() { return 0; }
int other() { return shared(); }
