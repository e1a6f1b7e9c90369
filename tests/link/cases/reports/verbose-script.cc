// --verbose prints search folders and a script that links working programs.
//
// arch: all
// each: -fPIE -pie | -fno-PIE -no-pie | -fno-PIE -static
// $ cc $EACH main.o -Wl,--verbose | sed -n '/^=====/,/^=====/{/^=====/!p}' >t.ld && grep -q SEARCH_DIR t.ld && cc $EACH main.o -T t.ld && run
// = 3 5

thread_local int counter = 3;
struct Early { int value; Early() : value(5) {} } early;
int main() { try { throw counter; } catch (int caught) { printf("%d %d\n", caught, early.value); } }
