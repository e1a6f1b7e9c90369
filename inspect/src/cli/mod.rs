//! The command line: one module for each subcommand, with its arguments and its `run`.

mod demangle;
mod generate;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Demangles names and decodes Swift and Objective-C metadata from ELF, Mach-O and PE/COFF files.
#[derive(Parser)]
#[command(name = "kinspect", version, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Demangle Swift, C++ and Rust names, given as arguments or inside standard input
    Demangle(demangle::DemangleArgs),
    /// Print a completion script for a shell
    Completions(generate::CompletionsArgs),
    /// Print the manual page, or write one page for each command
    Man(generate::ManArgs),
}

/// Why a command stopped.
#[derive(Debug, thiserror::Error)]
enum Failure {
    /// Standard output could not be written.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
    /// Anything else, in words that name the file and the cause.
    #[error("{0}")]
    Message(String),
}

/// What every command's `run` returns.
type Outcome = Result<ExitCode, Failure>;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demangle(args) => demangle::run(&args),
        Command::Completions(args) => generate::completions(&args),
        Command::Man(args) => generate::man(&args),
    };
    match outcome {
        Ok(status) => status,
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(failure) => {
            // With standard error gone too, the exit status is all that is left to report through.
            let _ = writeln!(io::stderr(), "kinspect: error: {failure}");
            ExitCode::FAILURE
        }
    }
}
