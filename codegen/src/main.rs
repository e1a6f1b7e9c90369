//! The `kgen` command: Swift declarations in, an object file out.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, ValueEnum, ValueHint};
use kgen::swift::{Abi, Declarations, Requirement};
use kgen::{Module, Target};

// Names and records are many small allocations, on which the system's allocator spends a quarter of the time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Emits an ELF or Mach-O object with the Swift metadata of the types and protocols that a file declares
///
/// The input is Swift without function bodies: structs, enums, classes, protocols, type aliases, and extensions that
/// add conformances or nested types.
#[derive(Parser)]
#[command(
    version,
    override_usage = "kgen FILE.swift -o OUT.o --module NAME [--target TRIPLE] [--abi stable|2017]",
    after_help = "Exit status: 0 on success, 1 on an error, 2 for a wrong command line."
)]
struct Cli {
    /// The declarations; - for standard input
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath, required = true)]
    input: Option<PathBuf>,

    /// Where to write the object; - for standard output
    #[arg(short, long, value_name = "OUT", value_hint = ValueHint::FilePath, required = true)]
    output: Option<PathBuf>,

    /// The name of the Swift module
    #[arg(long, visible_alias = "module-name", value_name = "NAME", value_parser = module_name, required = true)]
    module: Option<String>,

    /// x86_64 or aarch64 (arm64), with -linux-gnu or -apple-macos [default: this machine]
    #[arg(long, value_name = "TRIPLE")]
    target: Option<Target>,

    /// Which records to emit
    #[arg(long, value_enum, default_value_t = AbiName::Stable)]
    abi: AbiName,

    /// Print a completion script for SHELL
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<clap_complete::Shell>,

    /// Print the manual page
    #[arg(long, exclusive = true)]
    man: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum AbiName {
    /// What the runtime of Swift 5 and later reads
    Stable,
    /// As Swift's ABI document of 2017 lays them out
    #[value(name = "2017")]
    Document2017,
}

fn module_name(name: &str) -> Result<String, String> {
    kgen::swift::check_module_name(name).map(|()| name.to_owned())
}

fn main() -> ExitCode {
    match run(&Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            report(&message);
            ExitCode::FAILURE
        }
    }
}

/// Unlike `eprintln!`, this does not panic when standard error is closed.
fn report(message: &str) {
    _ = writeln!(io::stderr(), "{message}");
}

fn failure(message: impl std::fmt::Display) -> String {
    format!("kgen: error: {message}")
}

fn run(cli: &Cli) -> Result<(), String> {
    let (Some(input), Some(output), Some(name)) = (&cli.input, &cli.output, &cli.module) else {
        let mut text = Vec::new();
        match cli.completions {
            Some(shell) => clap_complete::generate(shell, &mut Cli::command(), "kgen", &mut text),
            None => clap_mangen::Man::new(Cli::command()).render(&mut text).map_err(failure)?,
        }
        return print(&text);
    };
    let target =
        cli.target.map_or_else(Target::host, Ok).map_err(|error| failure(format!("{error}; give --target")))?;
    let abi = match cli.abi {
        AbiName::Stable => Abi::Stable,
        AbiName::Document2017 => Abi::Document2017,
    };
    if input
        .canonicalize()
        .is_ok_and(|input| input.is_file() && output.canonicalize().is_ok_and(|output| output == input))
    {
        return Err(failure(format!("{} is both the input and the output", output.display())));
    }
    let source = read(input).map_err(|error| failure(format!("cannot read {}: {error}", input.display())))?;
    let file = if input == "-" { "<stdin>".into() } else { input.to_string_lossy() };

    let declarations = Declarations::parse(name, &file, &source, abi).map_err(|error| error.to_string())?;
    let mut module = Module::new(target);
    let (mut first_missing, mut missing) = (None, 0);
    let note_missing = |requirement: &Requirement| {
        first_missing.get_or_insert_with(|| requirement.clone());
        missing += 1;
        None
    };
    declarations.emit(&mut module, note_missing).map_err(|error| error.to_string())?;
    let object = module.finish().map_err(|error| failure(format!("{file}: {error}")))?;

    if let Some(Requirement { conforming_type, protocol, name, .. }) = first_missing {
        let others = if missing > 1 { format!(", nor for {} more", missing - 1) } else { String::new() };
        report(&format!(
            "{file}: warning: '{conforming_type}' has no function for '{protocol}.{name}'{others}; a call stops the program"
        ));
    }
    if output == "-" {
        return print(&object);
    }
    write(output, &object).map_err(|error| failure(format!("cannot write {}: {error}", output.display())))
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    const MAX_SIZE: u64 = 256 << 20;
    let reader: Box<dyn Read> = if path == "-" { Box::new(io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
    let mut source = Vec::new();
    if reader.take(MAX_SIZE + 1).read_to_end(&mut source)? as u64 > MAX_SIZE {
        return Err(io::Error::other("it is larger than 256 MiB"));
    }
    Ok(source)
}

fn print(bytes: &[u8]) -> Result<(), String> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(failure(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Replaces a regular file only once all of its successor is written, so that a build never sees half an object.
fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if path.symlink_metadata().is_ok_and(|existing| !existing.is_file()) {
        return std::fs::write(path, bytes);
    }
    let temporary = path.with_file_name(format!(".kgen-{}.tmp", std::process::id()));
    let written = std::fs::write(&temporary, bytes).and_then(|()| std::fs::rename(&temporary, path));
    written.inspect_err(|_| _ = std::fs::remove_file(&temporary))
}
