// --default-symver versions with the soname whatever a script leaves alone.
//
// flags: -fPIC
// $ cc -shared main.o -Wl,-soname,libv.so.1,--default-symver && exports
// = listed@@libv.so.1
// = unlisted@@libv.so.1
// same $ cc -shared main.o -Wl,-soname,libv.so.1,--default-symver,--version-script=v.map && exports

int listed, unlisted;
//--- v.map
V1 { global: listed; };
