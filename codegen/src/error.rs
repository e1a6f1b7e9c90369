//! The crate's one error type.

use std::fmt;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The caller broke a rule of the API.
    Misuse,
    /// The request is well formed, but the target cannot meet it.
    Unsupported,
    /// The assembler is missing or rejected the source.
    Assembler,
    /// Cranelift could not compile a function.
    Compiler,
}

/// What went wrong, and in which symbol, operation and source line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string().into() }
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Puts `context` in front of the message.
    pub(crate) fn within(self, context: impl fmt::Display) -> Self {
        Self::new(self.kind, format_args!("{context}: {}", self.message))
    }
}

impl From<kabi::layout::c::LayoutError> for Error {
    fn from(error: kabi::layout::c::LayoutError) -> Self {
        Self::new(ErrorKind::Misuse, error)
    }
}

/// Formats an [`ErrorKind::Misuse`] error.
macro_rules! misuse {
    ($($message:tt)+) => { $crate::Error::new($crate::ErrorKind::Misuse, format_args!($($message)+)) };
}

/// Formats an [`ErrorKind::Unsupported`] error.
macro_rules! unsupported {
    ($($message:tt)+) => { $crate::Error::new($crate::ErrorKind::Unsupported, format_args!($($message)+)) };
}

/// Returns an [`ErrorKind::Misuse`] error unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err($crate::error::misuse!($($message)+)),
        }
    };
}

pub(crate) use {misuse, require, unsupported};

/// The largest alignment of data or a local. Mach-O allows a section no more.
const MAX_ALIGN: u64 = 1 << 15;

pub(crate) fn check_alignment(align: u64) -> Result<()> {
    require!(
        align.is_power_of_two() && align <= MAX_ALIGN,
        "alignment {align} is not a power of two up to {MAX_ALIGN}"
    );
    Ok(())
}
