//! The arguments and the reporting that every command which reads a file shares.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use kinspect::Error;
use kinspect::image::{Identity, Image, Input};
use kinspect::text::escape;

use super::Failure;
use super::output::OutputArgs;

#[derive(Args)]
pub(super) struct InputArgs {
    /// An executable, library, object, archive or fat file; or a .app or .framework folder
    #[arg(value_name = "FILE")]
    pub file: PathBuf,
    /// Only the images for this CPU, such as arm64 or x86_64
    #[arg(long, value_name = "NAME")]
    pub arch: Option<String>,
    #[command(flatten)]
    pub output: OutputArgs,
}

impl InputArgs {
    pub fn open(&self) -> Result<Input, Failure> {
        Ok(Input::open(&self.file)?)
    }
}

/// Reports problems as they come, and remembers whether one was an error.
#[derive(Default)]
pub(super) struct Problems {
    has_failed: bool,
}

impl Problems {
    /// The images of a file that can be read. Each of the others is reported.
    pub fn images<'a>(&mut self, input: &'a Input, arch: Option<&str>) -> Result<Vec<Image<'a>>, Failure> {
        self.keep(input.images(arch)?)
    }

    /// Reports the errors among `results` and gives the rest. With nothing else left, the last error ends the command.
    pub fn keep<T>(&mut self, results: Vec<Result<T, Error>>) -> Result<Vec<T>, Failure> {
        let (mut kept, count) = (Vec::new(), results.len());
        for (index, result) in results.into_iter().enumerate() {
            match result {
                Ok(value) => kept.push(value),
                Err(error) if kept.is_empty() && index + 1 == count => return Err(error.into()),
                Err(error) => {
                    self.has_failed = true;
                    let _ = writeln!(io::stderr(), "kinspect: error: {error}");
                }
            }
        }
        Ok(kept)
    }

    pub fn status(&self) -> ExitCode {
        if self.has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS }
    }
}

pub(super) fn warn(image: &Identity, warnings: &[String]) {
    for warning in warnings {
        let _ = writeln!(io::stderr(), "kinspect: warning: {}", escape(&format!("{image}: {warning}")));
    }
}

/// Says why a command has nothing to print.
pub(super) fn note(input: &Input, message: &str) {
    let _ = writeln!(io::stderr(), "kinspect: {}", escape(&format!("{}: {message}", input.path().display())));
}
