// A build id follows the contents, in each style, and lies in a note segment.
//
// $ cc main.o -Wl,--build-id -o one && cc main.o -Wl,--build-id -o again && cmp one again
// $ cc changed.o -Wl,--build-id -o two && readelf -n one two | grep -o 'Build ID: .*' | uniq | wc -l
// = 2
// $ readelf -l one
// ~ NOTE
// $ cc main.o -Wl,--build-id=sha1 && readelf -n a.out
// ~ Build ID: [0-9a-f]{40}$
// $ cc main.o -Wl,--build-id=md5 && readelf -n a.out
// ~ Build ID: [0-9a-f]{32}$
// $ cc main.o -Wl,--build-id=0xc0ffee01 && readelf -n a.out
// ~ Build ID: c0ffee01$
// $ cc main.o -Wl,--build-id=none && readelf -n a.out
// ! Build ID
// $ for name in one two; do $LINKER -e main main.o --build-id=uuid -o $name; done; ! cmp -s one two

int main(void) { return 0; }
//--- changed.c
int main(void) { return 1; }
