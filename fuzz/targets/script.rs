//! Linker scripts, version scripts and dynamic lists, parsed and then applied to one object.
#![no_main]

use std::process::Command;

const COMMAND_LINES: [&str; 4] =
    ["-T FILES -Map $map", "-shared --version-script FILES", "-pie --dynamic-list FILES", "-shared FILES"];

fn compile_object() {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/seeds/script-object.c");
    let mut cc = Command::new("cc");
    cc.args(["-c", "-fPIC", "-fcommon", "-ffunction-sections", source, "-o"]).arg(kfuzz::scratch_path("object.o"));
    assert!(cc.status().unwrap().success());
}

libfuzzer_sys::fuzz_target!(init: compile_object(), |input: &[u8]| {
    kfuzz::link("-nostdlib $object.o", &COMMAND_LINES, input)
});
