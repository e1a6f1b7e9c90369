// Shuffling and reversing move sections, a seed repeats a shuffle, and constructor priorities still hold.
//
// flags: -ffunction-sections
// once $ for n in $(seq 40); do echo "void f$n(void) {}"; done >many.c && compile many.c -ffunction-sections
// once $ echo 'nm -n a.out | grep -oE " f[0-9]+$" | xargs' >order.sh
// kld $ cc main.o other.o many.o -Wl,--reverse-sections && run && . order.sh
// ~ ^first other main$
// ~ ^f40 f39 f38
// kld $ for seed in 7 7 8; do cc main.o other.o many.o -Wl,--shuffle-sections=$seed && run | grep -q ^first && . order.sh; done | uniq | wc -l
// = 2
// kld $ cc main.o other.o many.o -Wl,'--shuffle-sections=.text.f[1-3]=-1' && run && . order.sh
// ~ ^first main other$
// ~ ^f3 f2 f1 f4 f5

__attribute__((constructor(200))) static void first(void) { printf("first"); }
__attribute__((constructor)) static void own(void) { printf(" main"); }
int main(void) { puts(""); }
//--- other.c
__attribute__((constructor)) static void own(void) { printf(" other"); }
