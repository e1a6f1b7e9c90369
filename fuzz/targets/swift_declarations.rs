//! kgen's Swift, from source to object. The first byte picks the target and the ABI.
#![no_main]

use kgen::Module;
use kgen::swift::{Abi, Declarations};

const OUTPUTS: [(&str, Abi); 3] =
    [("x86_64-linux-gnu", Abi::Stable), ("arm64-apple-macos", Abi::Stable), ("x86_64-linux-gnu", Abi::Document2017)];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    kfuzz::use_one_thread();
    let Some((&choice, source)) = input.split_first() else { return };
    let (target, abi) = OUTPUTS[usize::from(choice) % OUTPUTS.len()];
    let Ok(declarations) = Declarations::parse("M", "M.swift", source, abi).map_err(|error| error.to_string()) else {
        return;
    };
    let mut module = Module::new(target.parse().unwrap());
    if declarations.emit(&mut module, |_| None).is_ok() {
        module.finish().expect("declarations that were accepted must give an object");
    }
});
