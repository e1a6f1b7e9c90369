//! `kinspect demangle`.

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::Args;
use kabi::mangling::{Kind, Tree};
use kinspect::demangle::{Demangler, StreamError, Style, Trees};

use super::{Failure, Outcome};

/// With more, threads only queue for the output.
const MAX_DEFAULT_THREADS: usize = 8;

#[derive(Args)]
pub(super) struct DemangleArgs {
    /// Leave out modules, types and constraints
    #[arg(long)]
    simplified: bool,
    /// Print Swift.Optional<T> and Swift.Array<T>, not T? and [T]
    #[arg(long)]
    no_sugar: bool,
    /// Also read the names that swift-demangle refuses or misreads, most of them from Swift 3 and 4.0
    #[arg(long)]
    extended: bool,
    /// Print the tree of each Swift name, then "NAME ---> RESULT"
    #[arg(long)]
    expand: bool,
    /// Print only the tree of each Swift name
    #[arg(long)]
    tree_only: bool,
    /// Never repeat a name before its result (the default, except with --expand)
    #[arg(long)]
    compact: bool,
    /// How many threads filter standard input [default: one for each core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// The names to demangle. Without any, names in standard input are replaced
    #[arg(value_name = "NAME")]
    names: Vec<OsString>,
}

pub(super) fn run(args: &DemangleArgs) -> Outcome {
    let trees = match (args.tree_only, args.expand) {
        (true, _) => Trees::Only,
        (false, true) => Trees::Shown,
        (false, false) => Trees::Hidden,
    };
    let demangler = Demangler::new(Style::new(args.simplified, !args.no_sugar)).extended(args.extended).trees(trees);
    if args.names.is_empty() { filter(&demangler, args.threads) } else { names(demangler, trees, args) }?;
    Ok(ExitCode::SUCCESS)
}

fn filter(demangler: &Demangler, threads: Option<NonZeroUsize>) -> Result<(), Failure> {
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_DEFAULT_THREADS));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or_else(cores, NonZeroUsize::get));
    let pool = pool.use_current_thread().build();
    let pool = pool.map_err(|error| Failure::Message(format!("cannot start threads: {error}")))?;
    pool.install(|| demangler.filter_stream(io::stdin(), io::stdout())).map_err(|error| match error {
        StreamError::Write(error) => Failure::Output(error),
        StreamError::Read(_) => Failure::Message(error.to_string()),
    })
}

fn names(mut demangler: Demangler, trees: Trees, args: &DemangleArgs) -> Result<(), Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    for argument in &args.names {
        let Some(name) = argument.to_str() else {
            out.write_all(&[argument.as_encoded_bytes(), b"\n"].concat())?;
            continue;
        };
        let restored = with_lost_dollar(name);
        let name = restored.as_deref().unwrap_or(name);
        if trees != Trees::Hidden {
            let name = name.strip_prefix('_').filter(|rest| rest.starts_with('_')).unwrap_or(name);
            out.write_all(demangler.tree(name).as_bytes())?;
            if trees == Trees::Shown && !args.compact {
                write!(out, "{name} ---> ")?;
            }
        }
        writeln!(out, "{}", if trees == Trees::Only { "" } else { demangler.name(name).unwrap_or(name) })?;
    }
    Ok(out.flush()?)
}

/// A `$` is awkward in a shell, so a symbol may be given without it. Ordinary words must not pass for one.
fn with_lost_dollar(name: &str) -> Option<String> {
    let restored = (name.starts_with(['s', 'S']) && name.len() > 3).then(|| format!("${name}"))?;
    let mut tree = Tree::new();
    let root = tree.parse_symbol(&restored).ok()?;
    let mut subjects =
        tree.node(root).children().filter(|part| !part.kind().is_attribute() && part.kind() != Kind::Suffix);
    let is_whole = subjects.clone().count() <= 1 && subjects.all(|subject| subject.children().len() > 0);
    (is_whole && name.contains(|letter: char| letter.is_ascii_uppercase())).then_some(restored)
}
