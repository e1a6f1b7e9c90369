//! The command line: one module for each subcommand, with its arguments and its `run`.

mod addr;
mod demangle;
mod diff;
mod generate;
mod info;
mod input;
mod objc;
mod output;
mod size;
mod symbols;
mod types;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Demangles names and decodes Swift and Objective-C metadata from ELF, Mach-O and PE/COFF files.
#[derive(Parser)]
#[command(name = "kinspect", version, arg_required_else_help = true)]
#[command(after_help = "`kinspect FILE` is short for `kinspect info FILE`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Demangle Swift, C++ and Rust names, given as arguments or inside standard input
    Demangle(demangle::DemangleArgs),
    /// Describe a file: format, CPU, libraries, Swift era and record counts
    Info(info::InfoArgs),
    /// List a file's symbols, demangled
    Symbols(symbols::SymbolsArgs),
    /// Attribute each byte of a file to a module, type, section or symbol
    Size(size::SizeArgs),
    /// Find the function, file, line and inlined calls at an address
    Addr(addr::AddrArgs),
    /// Print a file's Swift types as declarations, and with --layout their bytes
    Types(types::TypesArgs),
    /// Print a file's Objective-C interfaces
    Objc(objc::ObjcArgs),
    /// Compare two builds of a library; exit with 1 if a change breaks its users, and 2 on trouble
    Diff(diff::DiffArgs),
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
    /// An input file could not be read.
    #[error(transparent)]
    Input(#[from] kinspect::Error),
    /// Anything else, in words that name the file and the cause.
    #[error("{0}")]
    Message(String),
}

/// What every command's `run` returns.
type Outcome = Result<ExitCode, Failure>;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let command = Cli::parse_from(arguments()).command;
    let trouble = if matches!(command, Command::Diff(_)) { ExitCode::from(diff::TROUBLE) } else { ExitCode::FAILURE };
    let outcome = match command {
        Command::Demangle(args) => demangle::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Symbols(args) => symbols::run(&args),
        Command::Size(args) => size::run(&args),
        Command::Addr(args) => addr::run(&args),
        Command::Types(args) => types::run(&args),
        Command::Objc(args) => objc::run(&args),
        Command::Diff(args) => diff::run(&args),
        Command::Completions(args) => generate::completions(&args),
        Command::Man(args) => generate::man(&args),
    };
    match outcome {
        Ok(status) => status,
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(failure) => {
            // With standard error gone too, the exit status is all that is left to report through.
            let _ = writeln!(io::stderr(), "kinspect: error: {failure}");
            trouble
        }
    }
}

/// The process's arguments, with `info` put in if they name a file and no command.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    let is_command = |word: &OsString| word == "help" || Cli::command().find_subcommand(word).is_some();
    // A word that is neither a file nor like a file's name is a mistyped command, and clap suggests the right one.
    let is_file = |word: &OsString| {
        let word = std::path::Path::new(word);
        word.exists() || word.extension().is_some() || word.components().count() > 1
    };
    if arguments.get(1).is_some_and(|first| !is_command(first)) && arguments[1..].iter().any(is_file) {
        let first = arguments[1].to_string_lossy();
        if is_file(&arguments[1]) || ["--json", "--arch", "--color"].iter().any(|flag| first.starts_with(flag)) {
            arguments.insert(1, "info".into());
        }
    }
    arguments
}
