// Carries out the plan that loader.rs wrote, and supplies the part of libSystem that differs from glibc.
//
//   runner PLAN MEMORY PROGRAM [ARGUMENT...]
//
// Each line of the plan is a verb, four hexadecimal numbers and a name.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MAX_IMAGES = 64, SECONDS_ALLOWED = 60, LOADER_FAILED = 127 };

static void fail(const char *what, const char *name) {
  fprintf(stderr, "loader: %s: %s\n", what, name);
  _exit(LOADER_FAILED);
}

// Images lie 4 GiB apart, so the upper half of an address tells which one holds it.
static int same_image(uint64_t a, uint64_t b) { return a >> 32 == b >> 32; }

// ---- Thread-local variables

struct descriptor { void *thunk; uint64_t key, offset; };
static struct { const char *bytes; uint64_t size; } templates[MAX_IMAGES];
static __thread char *blocks[MAX_IMAGES];

void *thread_local_address(const struct descriptor *variable) {
  uint64_t key = variable->key;
  if (key >= MAX_IMAGES || variable->offset > templates[key].size || !templates[key].bytes)
    fail("bad descriptor", "thread-local variable");
  if (!blocks[key]) {
    if (posix_memalign((void **)&blocks[key], 4096, templates[key].size + 1)) fail("out of memory", "thread");
    memcpy(blocks[key], templates[key].bytes, templates[key].size);
  }
  return blocks[key] + variable->offset;
}

// ---- Lazy binding

static struct lazy { uint64_t image, record, slot, value; char *name; struct lazy *next; } *lazy_binds;
static void *host_symbol(const char *name);

uint64_t bind_lazily(uint64_t image_cache, uint64_t record) {
  for (struct lazy *bind = lazy_binds; bind; bind = bind->next) {
    if (!same_image(bind->image, image_cache) || bind->record != record) continue;
    uint64_t value = bind->value ? bind->value : (uint64_t)host_symbol(bind->name);
    if (!value) fail("lazy symbol not found", bind->name);
    return *(uint64_t *)bind->slot = value;
  }
  fail("no such record", "lazy bind");
  return 0;
}

// ---- Glue. The thread-local thunk and the binder must keep every register that carries an argument.

void thread_local_thunk(void), stub_binder(void), check_stack(void);

#if defined(__x86_64__)
__asm__(
    ".macro save\n push %rbp\n mov %rsp, %rbp\n and $-16, %rsp\n sub $592, %rsp\n fxsave (%rsp)\n .set at, 512\n"
    " .irp r, rax, rdi, rsi, rdx, rcx, r8, r9, r10, r11\n mov %\\r, at(%rsp)\n .set at, at + 8\n .endr\n.endm\n"
    ".macro restore\n fxrstor (%rsp)\n .set at, 512\n"
    " .irp r, rax, rdi, rsi, rdx, rcx, r8, r9, r10, r11\n mov at(%rsp), %\\r\n .set at, at + 8\n .endr\n leave\n.endm\n"
    ".text\n"
    "thread_local_thunk: save\n call thread_local_address\n mov %rax, 512(%rsp)\n restore\n ret\n"
    "stub_binder: save\n mov 8(%rbp), %rdi\n mov 16(%rbp), %rsi\n call bind_lazily\n mov %rax, 576(%rsp)\n"
    " restore\n add $16, %rsp\n jmp *%r11\n"
    "check_stack: ret\n");
#define VARIADIC(name) name
#else
// Apple passes variadic arguments on the stack: a va_list whose registers are used up reads them there.
#define STACK_ARGUMENTS(name, call, stack_register, ...)                       \
  int name##_from_stack(__VA_ARGS__, void *stack) {                            \
    va_list list = {.__stack = stack};                                         \
    return call;                                                               \
  }                                                                            \
  void apple_##name(void);                                                     \
  __asm__(".text\napple_" #name ": mov " stack_register ", sp\n b " #name "_from_stack\n");
STACK_ARGUMENTS(printf, vprintf(format, list), "x1", const char *format)
STACK_ARGUMENTS(fprintf, vfprintf(file, format, list), "x2", FILE *file, const char *format)
STACK_ARGUMENTS(sprintf, vsprintf(out, format, list), "x2", char *out, const char *format)
STACK_ARGUMENTS(snprintf, vsnprintf(out, size, format, list), "x3", char *out, size_t size, const char *format)
#define VARIADIC(name) apple_##name
__asm__(
    ".macro each op\n .irp r, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,30\n \\op x\\r, [sp, #8 * \\r]\n .endr\n"
    " .irp r, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
    " \\op q\\r, [sp, #256 + 16 * \\r]\n .endr\n.endm\n"
    ".text\n"
    "thread_local_thunk: sub sp, sp, #768\n each str\n bl thread_local_address\n str x0, [sp]\n each ldr\n"
    " add sp, sp, #768\n ret\n"
    "stub_binder: sub sp, sp, #768\n each str\n ldr x0, [sp, #776]\n ldr x1, [sp, #768]\n bl bind_lazily\n"
    " str x0, [sp, #8 * 16]\n each ldr\n add sp, sp, #784\n br x16\n"
    "check_stack: ret\n");
#endif

// ---- What libunwind asks dyld

static struct sections { uint64_t header, eh_frame, eh_frame_size, unwind_info, unwind_info_size; } images[MAX_IMAGES];
static int image_count;

static int find_unwind_sections(uint64_t address, struct sections *found) {
  for (int i = 0; i < image_count; i++)
    if (same_image(images[i].header, address)) return *found = images[i], 1;
  return 0;
}

// ---- The rest of libSystem

static uint64_t stack_guard = 0x5afe5afe5afe00;
static int *error_location(void) { return &errno; }
static void ignore(void) {}
static int refuse(void) { return -1; }

static void fill_pattern16(char *out, const char *pattern, size_t size) {
  for (size_t i = 0; i < size; i++) out[i] = pattern[i % 16];
}

static void *host_symbol(const char *name) {
  const struct { const char *name; void *address; } own[] = {
      {"dyld_stub_binder", stub_binder},
      {"__tlv_bootstrap", thread_local_thunk},
      {"____chkstk_darwin", check_stack},
      {"___chkstk_darwin", check_stack},
      {"___stack_chk_guard", &stack_guard},
      {"___stdinp", &stdin},
      {"___stdoutp", &stdout},
      {"___stderrp", &stderr},
      {"___error", error_location},
      {"___bzero", bzero},
      {"_atexit", atexit},
      {"_memset_pattern16", fill_pattern16},
      {"__dyld_find_unwind_sections", find_unwind_sections},
      {"__dyld_register_func_for_remove_image", ignore},
      {"_sysctlbyname", refuse},
      {"_printf", VARIADIC(printf)},
      {"_fprintf", VARIADIC(fprintf)},
      {"_sprintf", VARIADIC(sprintf)},
      {"_snprintf", VARIADIC(snprintf)},
  };
  for (size_t i = 0; i < sizeof own / sizeof *own; i++)
    if (!strcmp(own[i].name, name)) return own[i].address;
  return name[0] == '_' ? dlsym(RTLD_DEFAULT, name + 1) : NULL;
}

int main(int argc, char **argv, char **environment) {
  if (argc < 4) fail("usage", "runner PLAN MEMORY PROGRAM [ARGUMENT...]");
  FILE *plan = fopen(argv[1], "r"), *memory = fopen(argv[2], "r");
  if (!plan || !memory) fail("cannot open", argv[1]);
  alarm(SECONDS_ALLOWED);
  // Programs may leave unused imports that glibc lacks. With this set, they bind to null.
  int lenient = getenv("KLD_LOADER_LENIENT") != NULL;

  char verb[16], name[4096], *apple[] = {NULL};
  uint64_t a, b, c, d;
  typedef int entry_point(int, char **, char **, char **);
  while (fscanf(plan, "%15s %lx %lx %lx %lx %4095[^\n]", verb, &a, &b, &c, &d, name) == 6) {
    if (!strcmp(verb, "map")) {
      int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
      if (b && mmap((void *)a, b, PROT_READ | PROT_WRITE, flags, -1, 0) != (void *)a) fail("mmap", strerror(errno));
      if (fread((void *)a, 1, c, memory) != c) fail("cannot read", argv[2]);
    } else if (!strcmp(verb, "store")) {
      memcpy((void *)a, &b, sizeof b);
    } else if (!strcmp(verb, "host")) {
      uint64_t value = (uint64_t)host_symbol(name);
      if (!value && !c && !lenient) fail("symbol not found", name);
      value += value ? b : 0;
      memcpy((void *)a, &value, sizeof value);
    } else if (!strcmp(verb, "lazy")) {
      struct lazy *bind = malloc(sizeof *bind);
      *bind = (struct lazy){a, b, c, d, strdup(name), lazy_binds};
      lazy_binds = bind;
    } else if (!strcmp(verb, "tls")) {
      templates[a].bytes = (const char *)b;
      templates[a].size = c;
    } else if (!strcmp(verb, "unwind") && strstr(name, "eh_frame")) {
      images[image_count++] = (struct sections){a, b, c, 0, 0};
    } else if (!strcmp(verb, "unwind")) {
      images[image_count - 1].unwind_info = b;
      images[image_count - 1].unwind_info_size = c;
    } else if (!strcmp(verb, "protect")) {
      if (c & PROT_EXEC) __builtin___clear_cache((char *)a, (char *)a + b);
      if (b && mprotect((void *)a, b, c)) fail("mprotect", strerror(errno));
    } else if (!strcmp(verb, "call")) {
      ((entry_point *)a)(argc - 3, argv + 3, environment, apple);
    } else if (!strcmp(verb, "atexit")) {
      atexit((void (*)(void))a);
    } else if (!strcmp(verb, "main")) {
      exit(((entry_point *)a)(argc - 3, argv + 3, environment, apple));
    }
  }
  fail("no entry point", argv[1]);
}
