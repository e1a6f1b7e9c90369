// Flags reach the dynamic section as GNU ld writes them.
//
// flags: -fPIC
// same $ cc -shared main.o -z now -z nodelete -z nodlopen -z origin -z initfirst -z interpose -z nodefaultlib -z nodump -z global && readelf -d a.out | grep FLAGS
// same $ cc -shared main.o -Wl,-rpath,/a,-rpath,'$ORIGIN/b',-rpath,/a,--enable-new-dtags && readelf -d a.out | grep PATH
// same $ cc -shared main.o -Wl,-R,/,--disable-new-dtags && readelf -d a.out | grep PATH
// same $ cc -shared main.o -Wl,-h,name.so,-F,filter.so,-f,aux.so,--audit,audit.so && readelf -d a.out | grep -E 'SONAME|FILTER|AUX|AUDIT' | sort
// same $ cc main.o -pie && readelf -d a.out | grep -E 'FLAGS_1|DEBUG' | sort
// $ cc main.o -Wl,--dynamic-linker=/custom/ld.so && readelf -l a.out
// ~ interpreter: /custom/ld\.so

int main(void) {}
