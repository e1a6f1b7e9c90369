//! Errors that point into the source.

use std::fmt;

/// The most characters of a line that are shown on either side of the caret.
const CONTEXT: usize = 80;

/// A byte offset into the source.
pub(super) type Position = usize;

/// An error whose position has not been turned into a line and column yet.
#[derive(Debug)]
pub(super) struct Problem {
    position: Option<Position>,
    message: String,
}

pub(super) type Result<T> = std::result::Result<T, Problem>;

impl Problem {
    pub(super) fn at(position: Position, message: impl Into<String>) -> Self {
        Self { position: Some(position), message: message.into() }
    }

    pub(super) fn general(message: impl fmt::Display) -> Self {
        Self { position: None, message: message.to_string() }
    }

    /// Puts a problem that has no position at `position`.
    pub(super) fn or_at(self, position: Position) -> Self {
        Self { position: self.position.or(Some(position)), ..self }
    }

    pub(super) fn locate(self, file: &str, text: &str) -> Error {
        let location = self.position.map(|position| Location::new(text, position));
        Error { file: file.to_owned(), message: self.message, location }
    }
}

impl From<crate::Error> for Problem {
    fn from(error: crate::Error) -> Self {
        Self::general(error)
    }
}

/// Declarations that cannot be read or emitted.
///
/// It displays as `file:line:column: error: message`, then the line, then a caret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    file: String,
    message: String,
    location: Option<Location>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Location {
    line: usize,
    column: usize,
    /// The line up to the caret, and from there on.
    before: String,
    after: String,
}

impl Location {
    fn new(text: &str, position: Position) -> Self {
        let (before, after) = text.split_at(position);
        let line = 1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        let before = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let after = after.split(['\n', '\r']).next().unwrap_or_default();
        let length = before.chars().count();
        let printable = |c: char| if c.is_control() && c != '\t' { char::REPLACEMENT_CHARACTER } else { c };
        Self {
            line,
            column: length + 1,
            before: before.chars().skip(length.saturating_sub(CONTEXT)).map(printable).collect(),
            after: after.chars().take(CONTEXT).map(printable).collect(),
        }
    }
}

impl Error {
    /// What is wrong, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The line and the column in characters, both from 1, if the error has a place in the source.
    pub fn position(&self) -> Option<(usize, usize)> {
        self.location.as_ref().map(|location| (location.line, location.column))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, message, location } = self;
        let Some(Location { line, column, before, after }) = location else {
            return write!(f, "{file}: error: {message}");
        };
        writeln!(f, "{file}:{line}:{column}: error: {message}\n{before}{after}")?;
        for c in before.chars() {
            match c {
                '\t' => f.write_str("\t")?,
                _ => write!(f, "{:1$}", "", unicode_width::UnicodeWidthChar::width(c).unwrap_or(1))?,
            }
        }
        f.write_str("^")
    }
}

impl std::error::Error for Error {}
