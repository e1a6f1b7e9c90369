//! `.tbd` files of each version. Re-exporting the stub makes the link use all that it lists.
#![no_main]

const COMMAND_LINES: [&str; 2] =
    ["-arch arm64 -platform_version macos 13.0 14.0", "-arch x86_64 -platform_version macos 10.14 14.0"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    kfuzz::link("-Z -dylib -reexport_library FILES -u _get -undefined dynamic_lookup", &COMMAND_LINES, input)
});
