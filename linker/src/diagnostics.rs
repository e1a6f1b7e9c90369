//! Errors and warnings. A pass reports all that it finds, from any thread; the link stops at the next `check`.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a link stopped. It is one pointer wide, which keeps `Result` cheap in hot loops.
#[derive(Debug)]
pub(crate) struct Error(Option<Box<Message>>);

#[derive(Debug)]
struct Message(String);

impl Error {
    #[cold]
    pub fn new(message: impl Display) -> Self {
        Self(Some(Box::new(Message(message.to_string()))))
    }

    /// Puts `place: ` before the message.
    #[cold]
    pub fn at(self, place: impl Display) -> Self {
        self.0.map_or(Self(None), |message| Self::new(format_args!("{place}: {}", message.0)))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0.as_ref().map_or("see the errors above", |message| &message.0))
    }
}

/// Makes an [`Error`] from a format string.
macro_rules! error {
    ($($argument:tt)*) => { $crate::diagnostics::Error::new(format_args!($($argument)*)) };
}

/// Returns an [`Error`] made from a format string.
macro_rules! bail {
    ($($argument:tt)*) => { return Err($crate::diagnostics::error!($($argument)*)) };
}

pub(crate) use {bail, error};

/// Names the file or the action behind a foreign error.
pub(crate) trait Context<T> {
    fn context<D: Display>(self, place: impl FnOnce() -> D) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn context<D: Display>(self, place: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|cause| error!("{}: {cause}", place()))
    }
}

/// Locks a mutex whose data stays valid even if a holder panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes results to standard output; a closed pipe is no error.
pub(crate) fn print(text: impl Display) {
    let mut stdout = std::io::stdout().lock();
    let _ = write!(stdout, "{text}").and_then(|()| stdout.flush());
}

/// The messages of one link.
#[derive(Debug, Default, Clone)]
#[non_exhaustive]
pub struct Report {
    /// Why the link failed; empty if it succeeded.
    pub errors: Vec<String>,
    /// What looked wrong but did not stop the link.
    pub warnings: Vec<String>,
}

impl Report {
    /// Whether the link did all that it was asked to.
    pub fn succeeded(&self) -> bool {
        self.errors.is_empty()
    }
}

#[derive(Default)]
pub(crate) struct Diagnostics {
    report: Mutex<Report>,
    /// `--fatal-warnings`
    pub fatal_warnings: AtomicBool,
    /// `-w`
    pub no_warnings: AtomicBool,
    /// How many errors are printed; 0 means all.
    pub error_limit: AtomicUsize,
    /// `--color-diagnostics`; unset means on a terminal only.
    pub colour: Mutex<Option<bool>>,
}

impl Diagnostics {
    #[cold]
    pub fn error(&self, message: impl Display) {
        let message = message.to_string();
        lock(&self.report).errors.push(message);
    }

    #[cold]
    pub fn warn(&self, message: impl Display) {
        let is_fatal = self.fatal_warnings.load(Relaxed) && !self.no_warnings.load(Relaxed);
        if is_fatal { self.error(message) } else { self.advise(message) }
    }

    /// A warning that other linkers do not give. `--fatal-warnings` passes over it, so that it breaks no build.
    #[cold]
    pub fn advise(&self, message: impl Display) {
        if !self.no_warnings.load(Relaxed) {
            let message = message.to_string();
            lock(&self.report).warnings.push(message);
        }
    }

    /// Records a failure and lets the pass go on, so that the user sees all of them at once.
    pub fn keep_going<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|error| error.0.map(|message| self.error(message.0))).ok()
    }

    pub fn clear(&self) {
        *lock(&self.report) = Report::default();
    }

    /// Fails if any error was reported.
    pub fn check(&self) -> Result<()> {
        if lock(&self.report).errors.is_empty() { Ok(()) } else { Err(Error(None)) }
    }

    pub fn into_report(self, result: Result<()>) -> Report {
        self.take(result)
    }

    /// Threads report in any order, so the messages are sorted.
    fn take(&self, result: Result<()>) -> Report {
        self.keep_going(result);
        let mut report = std::mem::take(&mut *lock(&self.report));
        for messages in [&mut report.errors, &mut report.warnings] {
            messages.sort();
            messages.dedup();
        }
        report
    }

    /// Prints all messages, and returns whether the link succeeded.
    pub fn print(&self, result: Result<()>) -> bool {
        let report = self.take(result);
        if report.errors.is_empty() && report.warnings.is_empty() {
            return true;
        }
        let mut stderr = std::io::stderr().lock();
        let colour = lock(&self.colour)
            .unwrap_or_else(|| stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|v| v.is_empty()));
        let mut emit = |label: &str, code: u8, message: &str| {
            // Names come from files, and must not drive the terminal.
            let message = message.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}");
            let label = if colour { format!("\x1b[1;{code}m{label}:\x1b[0m") } else { format!("{label}:") };
            let _ = stderr.write_all(format!("kld: {label} {message}\n").as_bytes());
        };
        report.warnings.iter().for_each(|message| emit("warning", 35, message));
        let limit = Some(self.error_limit.load(Relaxed)).filter(|&limit| limit != 0).unwrap_or(usize::MAX);
        report.errors.iter().take(limit).for_each(|message| emit("error", 31, message));
        if report.errors.len() > limit {
            emit("error", 31, &format!("{} more errors; --error-limit=0 shows all", report.errors.len() - limit));
        }
        report.succeeded()
    }
}
