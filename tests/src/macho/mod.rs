//! Builds, runs and compares Mach-O programs on Linux.
//!
//! ```no_run
//! use ktest::macho::{self, Cpu};
//!
//! let dir = ktest::Scratch::new();
//! dir.write("main.c", r#"int puts(const char *); int main(void) { puts("hi"); }"#);
//! Cpu::Arm64.clang(&dir).words("-c main.c").run();
//! Cpu::Arm64.linker(&dir, "kld", macho::CHAINED_FIXUPS).words("main.o -lSystem -o ours").run();
//! Cpu::Arm64.linker(&dir, "ld64.lld", macho::CHAINED_FIXUPS).words("main.o -lSystem -o theirs").run();
//! macho::assert_same_meaning(&dir.join("ours"), &dir.join("theirs"));
//! assert_eq!(macho::load(&dir.join("ours"), &[]).read(), "hi\n");
//! ```

mod compare;
mod contents;
mod image;
mod loader;
mod map;
mod meaning;
mod toolchain;
mod unwind;
mod validate;

use std::path::Path;

pub use toolchain::{BIND_OPCODES, CHAINED_FIXUPS, Cpu};

use crate::Cmd;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[track_caller]
fn or_panic<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error}"),
    }
}

/// A command that runs the Mach-O executable `program` in the test loader.
///
/// Libraries are found by their install names, and a relative one starts at the program's folder. Those under
/// `/usr/lib` and `/System` stand for the host's C library. `plugins` are bundles or dylibs to load and
/// initialize before `main`, although nothing depends on them.
#[track_caller]
pub fn load(program: &Path, plugins: &[&Path]) -> Cmd {
    or_panic(loader::prepare(program, plugins))
}

/// Checks a linked file's segments, `__LINKEDIT` layout, symbol tables and code signature.
///
/// # Errors
/// The first rule that the file breaks.
pub fn validate(path: &Path) -> std::result::Result<(), String> {
    validate::validate(path).map_err(|error| error.to_string())
}

/// Lists how two links of the same inputs differ, apart from where each linker chose to put things.
///
/// It covers the header, load commands, sections, symbols, debug map, exports, imports, initializers,
/// function starts, data in code and unwind rules, and every byte of every symbol: there, pointers, branches
/// and relative references must lead to the same thing, through any stub, thunk or GOT slot.
///
/// If each file has its link map beside it, with `.map` added to its name, the inputs may be in any order.
#[track_caller]
pub fn differences(first: &Path, second: &Path) -> Vec<String> {
    or_panic(compare::compare(first, second))
}

/// Asserts that both files pass [`validate`] and have no [`differences`].
#[track_caller]
pub fn assert_same_meaning(first: &Path, second: &Path) {
    or_panic(validate::validate(first).and_then(|()| validate::validate(second)));
    let differences = differences(first, second);
    let shown = differences[..differences.len().min(40)].join("\n  ");
    let (first, second) = (first.display(), second.display());
    assert!(differences.is_empty(), "{} differences between {first} and {second}:\n  {shown}", differences.len());
}
