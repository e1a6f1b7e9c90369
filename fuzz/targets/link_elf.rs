//! Whole ELF links of objects, archives and shared libraries. The first object decides the CPU.
#![no_main]

const COMMAND_LINES: [&str; 6] = [
    "FILES -shared --eh-frame-hdr --build-id -Map $map",
    "FILES -pie --unresolved-symbols=ignore-all --gc-sections --icf=all -z pack-relative-relocs",
    "FILES --unresolved-symbols=ignore-all --emit-relocs",
    "--whole-archive FILES -shared --gdb-index --compress-debug-sections=zlib",
    "FILES -r",
    // The errors of this link read the debug info.
    "FILES",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| kfuzz::link("-nostdlib", &COMMAND_LINES, input));
