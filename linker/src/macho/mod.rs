//! The Mach-O pipeline.
//!
//! The unit of work is the *atom*: the bytes from one symbol to the next, or one literal. An object is split into
//! atoms once resolution has settled that it is part of the link, and every later pass deals in atoms.

mod atoms;
mod cpu;
mod encode;
mod explain;
mod fixups;
mod header;
mod input;
mod layout;
mod linkedit;
mod load;
mod mark;
mod merge;
mod options;
mod reports;
mod resolve;
mod scan;
mod signature;
mod stubs;
mod target;
mod unwind_info;
mod write;

use std::ffi::{OsStr, OsString};
use std::path::Path;

pub(crate) use self::options::topics;
use crate::diagnostics::Result;
use crate::session::Session;

/// Whether the program's name or its arguments ask for Apple's command line.
pub(crate) fn is_wanted(program: &OsStr, arguments: &[OsString]) -> bool {
    let name = Path::new(program).file_name().unwrap_or_default().to_string_lossy();
    name.contains("ld64") || arguments.iter().any(|word| word == "-arch" || word == "-platform_version")
}

pub(crate) fn run(arguments: &[OsString], session: &Session) -> Result<()> {
    let Some(options) = options::parse(arguments, session)? else { return Ok(()) };
    let timer = &session.timer;
    let mut inputs = timer.time("load", || load::inputs(&options, session))?;
    resolve::follow_aliases(&mut inputs);
    let atoms = timer.time("split", || atoms::split(&inputs))?;
    let program = timer.time("resolve", || resolve::symbols(inputs, atoms));
    let mut live = timer.time("mark", || mark::live_atoms(&program));
    let sections = timer.time("name sections", || layout::name_sections(&program))?;
    timer.time("merge literals", || merge::literals(&program, &sections, &mut live))?;
    let needs = timer.time("scan relocations", || scan::relocations(&program, &live))?;
    let mut image = timer.time("lay out", || layout::arrange(&program, &live, &needs, sections))?;
    let fixups = timer.time("collect fixups", || fixups::collect(&mut image))?;
    let linkedit = timer.time("build tables", || linkedit::build(&image, &fixups))?;
    let output = timer.time("write", || write::image(&image, &fixups, &linkedit))?;
    timer.time("report", || reports::write(&image))?;
    timer.time("commit", || output.commit())?;
    session.finish()
}
