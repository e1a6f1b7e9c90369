// --error-handling-script hears of each missing library and undefined symbol.
//
// once $ printf '#!/bin/sh\necho "told: $*"\n' >tell && chmod +x tell
// kld fails $ cc main.o -Wl,--error-handling-script=./tell
// ~ ^told: undefined-symbol absent$
// kld fails $ cc main.o -lnowhere -Wl,--error-handling-script=./tell
// ~ ^told: missing-lib nowhere$

int absent(void);
int main(void) { return absent(); }
