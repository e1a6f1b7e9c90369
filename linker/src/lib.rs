//! A fast, parallel drop-in linker for ELF and Mach-O.
//!
//! [`link`] runs one link inside the calling process, from the arguments that the `kld` command takes:
//!
//! ```
//! let report = kld::link(["missing.o", "-o", "program"]);
//! assert!(!report.succeeded());
//! assert!(report.errors[0].contains("missing.o"));
//! ```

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
