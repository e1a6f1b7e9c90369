//! The error for a file that cannot be read at all. A bad record in a readable file is a warning.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::text::escape;

/// A file, or one image in it, that cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{}: {}", escape(&location(.path, .member.as_deref())), escape(.cause))]
pub struct Error {
    path: PathBuf,
    member: Option<String>,
    cause: String,
}

impl Error {
    pub(crate) fn new(path: &Path, member: Option<&str>, cause: impl Display) -> Self {
        Self { path: path.to_owned(), member: member.map(str::to_owned), cause: cause.to_string() }
    }

    /// The file that could not be read.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// `libA.a(b.o)`, as linkers name a member.
pub(crate) fn location(path: &Path, member: Option<&str>) -> String {
    match member {
        Some(member) => format!("{}({member})", path.display()),
        None => path.display().to_string(),
    }
}
