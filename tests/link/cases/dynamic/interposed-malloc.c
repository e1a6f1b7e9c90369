// A program's malloc replaces the C library's, from an object or an archive, dynamically and statically.
//
// flags: -fno-builtin
// once $ ar rc liballoc.a alloc.o
// $ cc main.o alloc.o -Wl,--gc-sections && run && cc main.o liballoc.a && run && cc -static main.o liballoc.a && run

extern char arena[1 << 20];
int main(void) { assert(ADDRESS(strdup("text")) - ADDRESS(arena) < sizeof arena); }
//--- alloc.c
ALIGNED(16) char arena[1 << 20];
static size_t used;
void *malloc(size_t size) { return arena + (used += size + 15 & ~15) - (size + 15 & ~15); }
void *calloc(size_t count, size_t size) { return malloc(count * size); }
void *realloc(void *old, size_t size) { return memmove(malloc(size), old ? old : arena, size); }
void free(void *pointer) {}
