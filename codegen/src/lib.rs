//! Emits ELF and Mach-O objects with code and Swift ABI metadata.
