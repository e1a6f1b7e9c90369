// What the generated C programs share. The Mach-O targets have no system headers.
typedef signed char i8;
typedef unsigned char u8;
typedef short i16;
typedef unsigned short u16;
typedef int i32;
typedef unsigned u32;
typedef long i64;
typedef unsigned long u64;
typedef __int128 i128;
typedef unsigned __int128 u128;
typedef float f32;
typedef double f64;
#ifndef __APPLE__
typedef _Float128 f128;
#endif

int printf(const char *, ...);
int memcmp(const void *, const void *, unsigned long);
int strcmp(const char *, const char *);
void *memset(void *, int, unsigned long);
int pthread_create(void *, const void *, void *(*)(void *), void *);
int pthread_join(void *, void **);

static int failures, checks;
static void check(int holds, const char *what) {
  checks++;
  if (!holds && failures++ < 20) printf("failed: %s\n", what);
}
#define CHECK(...) check(!!(__VA_ARGS__), #__VA_ARGS__)
#define SAME(a, b) (memcmp(&(a), &(b), sizeof(a)) == 0)
#define COUNT(array) (int)(sizeof(array) / sizeof *(array))
#define EACH(i, array) for (int i = 0; i < COUNT(array); i++)

static void run_checks(void);
int main(void) {
  run_checks();
  printf(failures || !checks ? "%d failures\n" : "ok\n", failures);
  return 0;
}
