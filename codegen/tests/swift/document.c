// Walks kgen's 2017 records by the word offsets that the ABI document gives, and prints them.

#include <stdint.h>
#include <stdio.h>
#include <string.h>

typedef const uintptr_t *Words;

static void print_type(Words type);

static void print_types(Words list, uintptr_t count, int step) {
    for (uintptr_t i = 0; i < count; i++) {
        printf(i ? ", " : "");
        printf(list[i * step] & 1 ? "*" : "");
        print_type((Words)(list[i * step] & ~(uintptr_t)1));
    }
}

static Words descriptor_of(Words type) { return (Words)type[type[0] > 4096 ? 8 : 1]; }

static void print_type(Words type) {
    switch (type[0]) {
    case 9:
        printf("(");
        print_types(type + 3, type[1], 2);
        for (uintptr_t i = 0; i < type[1]; i++) printf(" @%lu", type[3 + 2 * i + 1]);
        printf(")");
        return;
    case 10:
        printf("function/%lu[", type[1]);
        print_types(type + 3, type[3] & 1 ? type[1] : 1, 1);
        printf("] -> ");
        print_type((Words)type[2]);
        return;
    case 12:
        printf("any/%#lx", type[1]);
        for (uintptr_t i = 0; i < type[2]; i++) {
            Words protocol = (Words)type[3 + i], bases = (Words)protocol[2];
            const uint32_t *tail = (const uint32_t *)(protocol + 8);
            printf(" %s/%u/%u", (const char *)protocol[1], tail[0], tail[1]);
            for (uintptr_t j = 0; bases && j < bases[0]; j++) printf(":%s", (const char *)((Words)bases[1 + j])[1]);
        }
        return;
    case 13:
        print_type((Words)type[1]);
        printf(".Type");
        return;
    }
    Words descriptor = descriptor_of(type);
    printf("%s", (const char *)descriptor[1]);
    if (descriptor[9]) {
        printf("<");
        print_types(type + descriptor[7], descriptor[9], 1);
        printf(">");
    }
}

static void print_nominal(Words type) {
    Words descriptor = descriptor_of(type);
    Words fields = ((Words(*)(Words))descriptor[5])(type);
    uintptr_t typed = descriptor[2] & 0xFFFFFF, kind = descriptor[0];
    print_type(type);
    printf(" kind %lu, pattern %d", kind, descriptor[6] != 0);
    for (uintptr_t i = 0; i < descriptor[8]; i++) printf(", witnesses %lu", descriptor[10 + i]);
    if (kind == 0) {
        const uint32_t *numbers = (const uint32_t *)(type + 5);
        printf(", swift %lu, instance %u mask %u, super ", type[4] & 1, numbers[2], numbers[3] & 0xFFFF);
        if (type[1]) print_type((Words)type[1]);
        else printf("none");
    } else {
        printf(", metadata %lu, size %lu", type[0], ((Words)type[-1])[17]);
    }
    printf("\n");
    const char *name = (const char *)descriptor[4];
    for (uintptr_t i = 0; *name; i++, name += strlen(name) + 1) {
        printf("  %s", name);
        if (kind != 2 && descriptor[3]) printf(" @%lu", type[descriptor[3] + i]);
        if (i < typed) printf(": "), print_types(fields + i, 1, 1);
        printf("\n");
    }
}

extern const uintptr_t record[] __asm__("_S1M6RecordVN"), marker[] __asm__("_S1M6MarkerON"), leaf[] __asm__("_S1M4LeafCN");
extern const uintptr_t table[] __asm__("_S1M6MarkerOAA1PAAWP"), offset __asm__("_S1M4LeafC4lastSbvWvd");

int main(void) {
    print_nominal(record);
    print_nominal(marker);
    Words box = ((Words(*)(Words))descriptor_of(record)[5])(record);
    box = (Words)box[6];
    print_nominal(box);
    printf("witness table %d\n", (Words)box[descriptor_of(box)[7] + 2] == table);
    print_nominal(leaf);
    print_nominal((Words)leaf[1]);
    printf("offset %lu\n", offset);
}
