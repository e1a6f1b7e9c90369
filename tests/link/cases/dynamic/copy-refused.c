// Protected data cannot be copied, and -z nocopyreloc forbids any copy.
//
// arch: x86_64
// flags: -fno-PIE
// $ cc -shared protected.o -o protected.so && cc -shared plain.o -o plain.so
// fails $ cc -no-pie main.o ./protected.so
// ~ protected.*guarded|guarded.*protected
// kld fails $ cc -no-pie main.o ./plain.so -z nocopyreloc
// ~ guarded
// $ compile main.c -fPIC && cc -no-pie main.o ./plain.so -z nocopyreloc && run

extern int guarded;
int main(void) { return guarded - 1; }
//--- protected.c -fPIC
PROTECTED int guarded = 1;
//--- plain.c -fPIC
int guarded = 1;
