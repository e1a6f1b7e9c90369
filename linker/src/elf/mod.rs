//! The ELF pipeline.

use crate::diagnostics::{Result, bail};
use crate::response::Arguments;
use crate::session::Session;

pub(crate) fn run(arguments: Arguments, _session: &Session) -> Result<()> {
    bail!("cannot link {:?}: ELF output is not supported yet", arguments.words)
}
