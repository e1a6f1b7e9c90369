//! Positions in a script's text, and errors that show them.

use std::fmt;
use std::sync::Arc;

/// An error shows at most this many characters on each side of its position.
const CONTEXT_CHARS: usize = 80;

/// A script's name and text.
pub(super) struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    /// Drops a byte-order mark, and decodes the UTF-16 that such a mark may announce.
    pub fn new(name: &str, bytes: &[u8]) -> Arc<Self> {
        let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
            String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
        };
        let text = match bytes {
            [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
            [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
            [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
        };
        Arc::new(Source { name: name.to_owned(), text })
    }
}

/// A place in a script. It displays as `file:line:column`, counting from 1.
#[derive(Clone)]
pub struct Position {
    pub(super) source: Arc<Source>,
    pub(super) offset: usize,
}

impl Position {
    /// The name of the script that holds this place.
    pub fn file(&self) -> &str {
        &self.source.name
    }

    /// An error that points here.
    pub fn error(&self, message: impl Into<String>) -> ScriptError {
        ScriptError { position: self.clone(), message: message.into() }
    }

    /// The parts of this line before and after the position.
    fn split_line(&self) -> (&str, &str) {
        let (before, after) = self.source.text.split_at(self.offset);
        (before.rsplit('\n').next().unwrap_or_default(), after.split(['\r', '\n']).next().unwrap_or_default())
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.source.text[..self.offset].matches('\n').count() + 1;
        write!(f, "{}:{line}:{}", self.file(), self.split_line().0.chars().count() + 1)
    }
}

impl fmt::Debug for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A fault in a script. It displays as `file:line:column: message`, then the line with a caret under the place.
#[derive(Clone, Debug)]
pub struct ScriptError {
    position: Position,
    message: String,
}

impl fmt::Display for ScriptError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (before, after) = self.position.split_line();
        // Tabs would move the caret, and other control characters could drive the terminal.
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let hidden = before.chars().count().saturating_sub(CONTEXT_CHARS);
        let before: String = before.chars().skip(hidden).map(printable).collect();
        let after: String = after.chars().take(CONTEXT_CHARS).map(printable).collect();
        let indent = before.chars().count();
        write!(f, "{}: {}\n  {before}{after}\n  {:indent$}^", self.position, self.message, "")
    }
}

impl std::error::Error for ScriptError {}
