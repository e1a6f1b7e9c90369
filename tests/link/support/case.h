/* Every C and C++ part of a link case starts with this, so that cases need few includes. */
#define _GNU_SOURCE 1
#include <assert.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WEAK __attribute__((weak))
#define HIDDEN __attribute__((visibility("hidden")))
#define PROTECTED __attribute__((visibility("protected")))
#define SECTION(name) __attribute__((used, section(name)))
#define ALIGNED(bytes) __attribute__((aligned(bytes)))

/* An address that the compiler knows nothing about, so that a comparison tests the linker's work. */
#define ADDRESS(pointer) ({ volatile uintptr_t address_ = (uintptr_t)(pointer); address_; })
