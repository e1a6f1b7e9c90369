// --symbol-ordering-file puts the listed functions and data first, in its order.
//
// flags: -ffunction-sections -fdata-sections
// kld $ cc main.o -Wl,--symbol-ordering-file=order.txt && run && nm -n a.out | awk '$3 ~ /^my_/ { print $3 }' | xargs
// = my_c my_a my_b my_y my_x
// $ cc main.o -Wl,--sort-section=name && run && nm -n a.out | awk '$3 ~ /^my_[a-c]/ { print $3 }' | xargs
// = my_a my_b my_c

int my_x = 1, my_y = 2;
void my_b(void) {}
void my_a(void) {}
void my_c(void) {}
int main(void) {}
//--- order.txt
my_c
my_y
my_a
