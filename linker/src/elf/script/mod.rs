//! Parses GNU ld's languages: linker scripts, version scripts, dynamic lists and `--defsym` assignments.
//!
//! Each function takes the name to show in errors and the file's bytes, and returns the types of [`ast`].

pub mod ast;
mod commands;
mod expression;
mod include;
mod lexer;
mod patterns;
mod sections;
mod source;
#[cfg(test)]
mod tests;
mod version;

use ast::{Assignment, Script, SymbolPattern, VersionScript};
use lexer::Lexer;
use source::Source;
pub use source::{Position, ScriptError};

type Result<T> = std::result::Result<T, ScriptError>;

/// Finds the file that an `INCLUDE` names, and returns its path and bytes, or a message that says why not.
pub type Loader<'a> = dyn FnMut(&str) -> std::result::Result<(String, Vec<u8>), String> + 'a;

/// Parses a linker script.
pub fn parse_script<'a>(name: &str, bytes: &[u8], loader: &'a mut Loader<'a>) -> Result<Script> {
    include::Includes::new(loader).file(name, bytes, commands::command).map(|commands| Script { commands })
}

/// Parses the file of `--version-script`.
pub fn parse_version_script(name: &str, bytes: &[u8]) -> Result<VersionScript> {
    parse_whole(name, bytes, version::script)
}

/// Parses the file of `--dynamic-list` or `--export-dynamic-symbol-list`.
pub fn parse_dynamic_list(name: &str, bytes: &[u8]) -> Result<Vec<SymbolPattern>> {
    parse_whole(name, bytes, version::dynamic_list)
}

/// Parses the `symbol=expression` of `--defsym`.
pub fn parse_defsym(text: &str) -> Result<Assignment> {
    parse_whole("--defsym", text.as_bytes(), |lexer| {
        expression::assignment(lexer)?.ok_or_else(|| lexer.expected("`symbol=expression`"))
    })
}

fn parse_whole<T>(name: &str, bytes: &[u8], parse: impl FnOnce(&mut Lexer) -> Result<T>) -> Result<T> {
    let source = Source::new(name, bytes);
    let mut lexer = Lexer::new(&source);
    let value = parse(&mut lexer)?;
    if lexer.at_end() { Ok(value) } else { Err(lexer.expected("nothing more")) }
}
