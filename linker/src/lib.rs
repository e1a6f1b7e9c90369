//! A fast, parallel drop-in linker for ELF and Mach-O.
