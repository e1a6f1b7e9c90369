// Keywords that only mark the output give GNU ld's properties.
//
// arch: x86_64
// flags: -fPIC
// same $ cc main.o -z indirect-extern-access -z lam-u57 && run && readelf -n a.out | grep -oE 'indirect external access|LAM_U57' | sort

int main(void) { return fflush(stdout); }
