//! A fast, parallel drop-in linker for ELF and Mach-O.
//!
//! [`link`] runs one link inside the calling process, from the arguments that the `kld` command takes:
//!
//! ```
//! use std::process::Command;
//!
//! # let folder = ktest::Scratch::new();
//! # std::env::set_current_dir(folder.path())?;
//! std::fs::write("answer.c", "int answer(void) { return 42; }")?;
//! Command::new("cc").args(["-c", "-fPIC", "answer.c"]).status()?;
//!
//! let report = kld::link(["-shared", "answer.o", "-o", "libanswer.so"]);
//! assert!(report.succeeded(), "{:?}", report.errors);
//! assert!(std::fs::read("libanswer.so")?.starts_with(b"\x7fELF"));
//!
//! let report = kld::link(["-shared", "answer.o", "answer.o", "-o", "libanswer.so"]);
//! assert!(report.errors[0].starts_with("duplicate symbol: answer"));
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! With `-arch` or `-platform_version` among them, the arguments are Apple ld's and the output is Mach-O.

#[cfg(target_endian = "big")]
compile_error!("kld reads little-endian files in place, so it needs a little-endian host");

mod archive;
mod command;
mod demangle;
mod diagnostics;
mod elf;
mod flag_value;
mod glob;
mod macho;
mod manual;
mod output;
mod response;
mod run;
mod session;
mod source_lines;
mod suggest;
#[allow(unsafe_code)]
mod sys;
mod tasks;
mod timing;
mod undefined;

use std::ffi::OsString;

pub use command::main;
pub use diagnostics::Report;
#[doc(hidden)]
pub use sys::allocator::Allocator;

/// The name and version that kld writes into its output.
const IDENTITY: &str = concat!("kld ", env!("CARGO_PKG_VERSION"));

/// Links as `kld ARGUMENTS…` would, on the current rayon pool, and returns the messages in place of printing them.
pub fn link(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Report {
    let session = session::Session::embedded();
    let result = command::link("kld".as_ref(), arguments.into_iter().map(Into::into).collect(), &session);
    session.diagnostics.into_report(result)
}
