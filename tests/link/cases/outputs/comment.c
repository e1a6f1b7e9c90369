// .comment names kld beside the compilers, each once.
//
// kld $ cc main.o && readelf -p .comment a.out
// ~ kld \d+\.\d+
// kld $ readelf -p .comment a.out | sed -n 's/.*\]  //p' | sort | uniq -d | wc -l
// = 0

int main(void) {}
