// The banner says "GNU ld" and ends in a version, names no other linker, and KLD_BANNER replaces it.
//
// kld $ ld --version
// ~ ^kld .*compatible with GNU ld 2\.\d+$
// ! (?i)mold|lld|gold
// kld $ KLD_BANNER='GNU ld (kld) 2.42' ld -v
// = GNU ld (kld) 2.42
