// An exact name beats a wildcard, a global wildcard beats a local one, and C++ patterns match demangled names.
//
// flags: -fPIC
// same $ cc -shared main.o -Wl,--version-script=v.map && exports
// $ exports
// ~ ^_ZN2ns4keepEi@@V2$
// ~ ^api_exact@@V2$
// ~ ^api_open@@V1$
// ! api_secret|stray|keepEd
// same $ cc -shared main.o -Wl,--version-script=anonymous.map && exports
// same $ cc -shared main.o in-script.ld && exports
// kld $ printf '\xef\xbb\xbf{\r\n global: stray;\r\n local: *;\r\n};\r\n' >w.map && cc -shared main.o -Wl,--version-script=w.map && exports
// = stray

extern "C" {
int api_open, api_exact, api_secret, api_x1, api_xa, stray;
}
namespace ns {
void keep(int) {}
void keep(double) {}
namespace all {
void one() {}
}
}
//--- v.map
V1 { global: api_*; local: api_secret; a*; *; };
V2 {
  global: api_exact; api_x[0-9];
  extern "C++" { "ns::keep(int)"; ns::all::*; };
} V1;
//--- anonymous.map
# No versions, only a list.
{ global: api_x[!0-9]; str?y; local: *; };
//--- in-script.ld
VERSION { SCRIPT { global: api_open; local: *; }; }
