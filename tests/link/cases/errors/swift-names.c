// Messages and the map file show Swift's names demangled.
//
// fails $ cc main.o
// kld ~ Geometry\.Point\.area\.getter : Swift\.Double
// kld ~ App\.run\(\) -> \(\)
// $ cc main.o area.o -Wl,-Map=a.map && cat a.map
// kld ~ App\.run\(\) -> \(\)

double area(void) __asm__("\"$s8Geometry5PointV4areaSdvg\"");
void run(void) __asm__("\"$s3App3runyyF\"");
void run(void) { area(); }
int main(void) { run(); }
//--- area.c
double area(void) __asm__("\"$s8Geometry5PointV4areaSdvg\"");
double area(void) { return 1; }
