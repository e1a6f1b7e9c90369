//! The entry point: picks the pipeline that the command line asks for.

use std::ffi::{OsStr, OsString};
use std::process::ExitCode;

use crate::diagnostics::{Result, print};
use crate::session::Session;
use crate::{elf, macho, manual, response, run};

/// Runs the `kld` command on the process's arguments. It may fork, and ends the process when a link succeeds.
pub fn main() -> ExitCode {
    let mut arguments = std::env::args_os();
    let program = arguments.next().unwrap_or_default();
    let arguments: Vec<OsString> = arguments.collect();
    let session = Session::command();
    let result = match arguments.split_first() {
        Some((first, build)) if first == "--run" || first == "-run" => run::build(build),
        Some((first, [])) if first == "--man" => {
            print(manual::page(&elf::topics(), &macho::topics()));
            Ok(())
        }
        _ => link(&program, arguments, &session),
    };
    if session.diagnostics.print(result) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

pub(crate) fn link(program: &OsStr, arguments: Vec<OsString>, session: &Session) -> Result<()> {
    let arguments = response::expand(arguments)?;
    if macho::is_wanted(program, &arguments) {
        return macho::run(&arguments, session);
    }
    elf::run(arguments, session)
}
