//! Swift metadata from kgen, against the real runtime, other readers, and the rest of the toolchain.

mod command;
mod document;
mod objects;
mod random;
mod round_trip;
mod runtime;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use kgen::swift::{Abi, Declarations};
use kgen::{Module, Target};
use ktest::Scratch;

const ABIS: [Abi; 2] = [Abi::Stable, Abi::Document2017];
const GEOMETRY: &str = include_str!("../../../fixtures/Geometry.swift");
const FEATURES: &str = include_str!("../../../fixtures/Features.swift");
const LIBRARY: &str = include_str!("../../../fixtures/Library.swift");

fn main() {
    let trials = [command::trials(), document::trials(), objects::trials(), round_trip::trials(), runtime::trials()];
    ktest::run(trials.into_iter().flatten())
}

fn try_object(source: &str, target: Target, abi: Abi) -> Result<Vec<u8>, kgen::swift::Error> {
    let mut module = Module::new(target);
    Declarations::parse("M", "M.swift", source.as_bytes(), abi)?.emit(&mut module, |_| None)?;
    Ok(module.finish().unwrap())
}

/// kgen's object for `source`, as the module `M`.
fn object(source: &str, target: Target, abi: Abi) -> Vec<u8> {
    try_object(source, target, abi).unwrap_or_else(|error| panic!("{error}"))
}

fn host() -> Target {
    Target::host().unwrap()
}

/// swiftc's object for `source`. The compiler is slow, so each result is kept in the cache.
fn swiftc_object(source: &str, flags: &str) -> PathBuf {
    let mut hasher = DefaultHasher::new();
    (source, flags, ktest::swift_root()).hash(&mut hasher);
    let folder = ktest::cache_dir().join("swiftc-objects");
    let path = folder.join(format!("{:016x}.o", hasher.finish()));
    if !path.exists() {
        let dir = Scratch::new();
        dir.write("input.swift", source);
        dir.swift("swiftc").words(flags).words("-c input.swift -o output.o").timeout(600).run();
        std::fs::create_dir_all(&folder).unwrap();
        let copy = tempfile::NamedTempFile::new_in(&folder).unwrap();
        std::fs::write(&copy, dir.read("output.o")).unwrap();
        copy.persist(&path).unwrap();
    }
    path
}

fn swiftc_module(source: &str) -> PathBuf {
    swiftc_object(source, "-parse-as-library -suppress-warnings -module-name M")
}

/// Panics with the first line that differs, and the unindented line that it belongs to.
#[track_caller]
fn assert_same_lines(what: &str, ours: &str, theirs: &str) {
    let mut heading = "";
    for (our_line, their_line) in ours.lines().zip(theirs.lines()) {
        assert!(our_line == their_line, "{what}: under `{heading}`\n   found: {our_line}\nexpected: {their_line}");
        heading = if our_line.starts_with(' ') { heading } else { our_line };
    }
    assert_eq!(ours.lines().count(), theirs.lines().count(), "{what}: the number of lines");
}
