//! Whole Mach-O links of objects, archives, fat files and dylibs. The first object decides the CPU.
#![no_main]

const COMMAND_LINES: [&str; 4] = [
    "-platform_version macos 13.0 14.0 FILES -dylib -undefined dynamic_lookup -map $map",
    "-platform_version macos 11.0 14.0 FILES -undefined dynamic_lookup -dead_strip -why_live *",
    "-platform_version macos 11.0 14.0 FILES -bundle -flat_namespace -undefined suppress -ObjC -keep_dwarf_unwind",
    // The errors of this link read the debug info.
    "-platform_version macos 13.0 14.0 FILES -all_load",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| kfuzz::link("-Z", &COMMAND_LINES, input));
