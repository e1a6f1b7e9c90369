// The built-in dynamic lists leave data, operator new or type information open to interposition, and bind the rest.
//
// flags: -fPIC
// once $ echo 'readelf -r a.out | grep -oE " (datum|_Z8functionv|_Znwm|_ZTI5Shape) " | sort -u' >open.sh
// same $ cc -shared main.o -Wl,--dynamic-list-data && . open.sh
// same $ cc -shared main.o -Wl,-Bsymbolic,--dynamic-list-cpp-new && . open.sh
// same $ cc -shared main.o -Wl,-Bsymbolic,--dynamic-list-cpp-typeinfo && . open.sh

int datum;
struct Shape { virtual int area(); };
int Shape::area() { return datum; }
int function() { return 1; }
void *operator new(size_t size) { return malloc(size); }
void *use() { return function() ? new Shape : nullptr; }
