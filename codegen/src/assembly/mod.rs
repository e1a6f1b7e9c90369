//! Inline and file-scope assembly. All of a module's goes to the system assembler at once, and the object that comes
//! back is merged into the module's own.

mod import;
mod inline;
mod registers;
mod template;
mod wrapper;

use std::ffi::OsString;
use std::fmt::Write;
use std::process::Command;

pub use self::inline::{AsmOperand, InlineAsm};
use crate::error::require;
use crate::object::{Definition, SymbolId};
use crate::unwind::FrameDescription;
use crate::{Arch, Error, ErrorKind, Format, Module, Result, Symbol, Target};

/// The Clang versions whose suffixed names are tried, as Debian installs no plain `clang` with them.
const CLANG_VERSIONS: std::ops::RangeInclusive<u32> = 14..=30;

#[derive(Debug, Default)]
pub(crate) struct Assembly {
    source: String,
    /// The functions that `source` defines on the module's behalf.
    functions: Vec<SymbolId>,
    /// Those of them that are outlined blocks.
    wrappers: Vec<SymbolId>,
    command: Option<Vec<OsString>>,
}

fn assembler_error(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Assembler, message)
}

/// The label just past a function, which gives its size.
fn end_label(name: &str) -> String {
    format!("{name}.kgen_end")
}

impl Module {
    /// Adds assembly in the target's GNU syntax, outside any function. It starts in the text section, and can define
    /// and refer to the module's symbols by their [linker names](Target::c_name).
    pub fn file_scope_asm(&mut self, source: &str) {
        let origin = self.line_marker("file-scope assembly");
        _ = writeln!(self.assembly.source, ".text\n{origin}\n{source}");
    }

    /// Defines the function `symbol` as `source`, with no prologue, no epilogue and no unwind information.
    pub fn define_naked(&mut self, symbol: Symbol, source: &str) -> Result<()> {
        self.defining(symbol, |module, id| {
            module.function_type(id)?;
            require!(
                module.object.symbols[id].attributes.section.is_none(),
                "a naked function goes in the text section"
            );
            let origin = module.line_marker(&module.object.describe(id));
            module.add_assembly_function(id, &format!("{origin}\n{source}"));
            Ok(())
        })
    }

    /// Sets the command that assembles for the target. kgen appends `-o OUTPUT INPUT.s` to it.
    ///
    /// Without this, it uses the first that exists of GNU `as` for the target, if that is ELF, and Clang.
    pub fn set_assembler(&mut self, command: impl IntoIterator<Item = impl Into<OsString>>) {
        self.assembly.command = Some(command.into_iter().map(Into::into).collect());
    }

    /// Makes the assembler's messages name the current source location, or else `fallback`.
    fn line_marker(&self, fallback: &str) -> String {
        let (name, line) = self.debug.file_and_line().unwrap_or((fallback, 1));
        format!("# {line} \"{}\"", name.replace(['"', '\\', '\n'], "?"))
    }

    fn add_assembly_function(&mut self, id: SymbolId, text: &str) {
        let entry = &mut self.object.symbols[id];
        entry.definition = Definition::Pending;
        let (name, align) = (&entry.name, entry.attributes.align.unwrap_or(1).max(16));
        _ = writeln!(self.assembly.source, ".text\n.balign {align}\n\"{name}\":\n{text}\n\"{}\":", end_label(name));
        self.assembly.functions.push(id);
    }

    /// Merges in the module's assembly. Returns the frames of the outlined blocks.
    pub(crate) fn assemble(&mut self) -> Result<Vec<(SymbolId, FrameDescription)>> {
        let Assembly { source, functions, wrappers, command } = std::mem::take(&mut self.assembly);
        if source.is_empty() {
            return Ok(Vec::new());
        }
        let commands = command.map_or_else(|| usual_commands(self.target()), |command| vec![command]);
        let bytes = run(&commands, &source, self.target())?;
        import::import(&mut self.object, &bytes, &functions).map_err(|error| error.within("assembly"))?;
        Ok(wrappers.into_iter().map(|id| (id, wrapper::frame(self.target().arch()))).collect())
    }
}

fn usual_commands(target: Target) -> Vec<Vec<OsString>> {
    let mut commands = Vec::new();
    if target.format() == Format::Elf {
        let is_host = Target::host().is_ok_and(|host| host == target);
        let prefix = if target.arch() == Arch::X86_64 { "x86_64" } else { "aarch64" };
        commands.push(vec![if is_host { "as".into() } else { format!("{prefix}-linux-gnu-as").into() }]);
    }
    let clangs = ["clang".into()].into_iter().chain(CLANG_VERSIONS.rev().map(|version| format!("clang-{version}")));
    commands.extend(clangs.map(|clang: String| vec![clang.into(), format!("--target={target}").into(), "-c".into()]));
    commands
}

/// Assembles `source` with the first of `commands` that exists.
fn run(commands: &[Vec<OsString>], source: &str, target: Target) -> Result<Vec<u8>> {
    let io_error = |error| assembler_error(format_args!("cannot run the assembler: {error}"));
    let folder = tempfile::tempdir().map_err(io_error)?;
    let (input, output) = (folder.path().join("kgen.s"), folder.path().join("kgen.o"));
    std::fs::write(&input, source).map_err(io_error)?;
    for (program, arguments) in commands.iter().filter_map(|command| command.split_first()) {
        match Command::new(program).args(arguments).arg("-o").arg(&output).arg(&input).output() {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
            Err(error) => return Err(io_error(error)),
            Ok(result) if result.status.success() => return std::fs::read(&output).map_err(io_error),
            Ok(result) => {
                let messages = String::from_utf8_lossy(&result.stderr);
                return Err(assembler_error(format_args!("{} failed:\n{}", program.display(), messages.trim_end())));
            }
        }
    }
    let wanted = commands.first().and_then(|command| command.first()).cloned().unwrap_or_default();
    Err(assembler_error(format_args!(
        "found no assembler for {target}: install `{}`, or call `set_assembler`",
        wanted.display()
    )))
}
