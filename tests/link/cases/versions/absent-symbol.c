// A listed symbol that does not exist passes meson's --fatal-warnings probe, and fails --no-undefined-version.
//
// flags: -fPIC
// $ cc -shared main.o -Wl,--fatal-warnings,--version-script=v.map && exports
// = present@@V1
// fails $ cc -shared main.o -Wl,--no-undefined-version,--version-script=v.map
// ~ absent

int present;
//--- v.map
V1 { global: present; absent; local: *; };
