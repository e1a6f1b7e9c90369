//! Support for tests that drive real tools: compilers, emulators and the workspace's own commands.
//!
//! A helper panics with a full report when its step fails, so a test reads as its list of steps:
//!
//! ```
//! let dir = ktest::Scratch::new();
//! dir.write("main.c", "int main(void) { return 7; }");
//! dir.tool("gcc").args(["main.c", "-o", "main"]).run();
//! assert_eq!(dir.command("./main").output().code(), Some(7));
//! ```
//!
//! A test that needs more than Rust, GCC and binutils is a [`trial`], in a test target with `harness = false`.

mod command;
pub mod macho;
mod random;
mod scratch;
mod swift;
mod tools;
mod trials;
mod workspace;

pub use command::{Cmd, Output};
pub use libtest_mimic::Trial;
pub use random::Rng;
pub use scratch::Scratch;
pub use swift::{corpus, swift, swift_root};
pub use tools::{Arch, cache_dir, find_tool, tool};
pub use trials::{full_tests, run, trial, trial_unless};
pub use workspace::{binary, workspace_root};
