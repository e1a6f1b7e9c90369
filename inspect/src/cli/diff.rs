//! `kinspect diff`: what changed between two builds, and whether that breaks their users.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use kinspect::diff::{self, Action, Change, Subject, Surface};
use kinspect::image::{Image, Input, same_arch};
use kinspect::text::{Pattern, escape};
use serde::Serialize;

use super::output::{ALERT, COMMENT, NAME, OutputArgs, PLAIN, counted, print_json};
use super::types::LibraryArgs;
use super::{Failure, Outcome};

/// The exit status for any trouble, as in diff(1), where 1 means a difference.
pub(super) const TROUBLE: u8 = 2;

#[derive(Args)]
pub(super) struct DiffArgs {
    /// The build that programs were linked against
    old: PathBuf,
    /// The build that is to replace it
    new: PathBuf,
    /// Only the images for this CPU, such as arm64 or x86_64
    #[arg(long, value_name = "NAME")]
    arch: Option<String>,
    #[command(flatten)]
    libraries: LibraryArgs,
    /// Take the structs that this picks to be built for library evolution and not @frozen; may be repeated
    #[arg(long, value_name = "PATTERN")]
    resilient: Vec<String>,
    /// Print only the breaking changes
    #[arg(long)]
    breaking: bool,
    #[command(flatten)]
    output: OutputArgs,
}

#[derive(Serialize)]
struct Report {
    old: String,
    new: String,
    breaking: bool,
    changes: Vec<Entry>,
    warnings: Vec<String>,
    /// Whether a struct that need not be frozen was taken to be, and that made a change breaking.
    #[serde(skip)]
    may_be_resilient: bool,
    #[serde(skip)]
    is_fat: bool,
}

#[derive(Serialize)]
struct Entry {
    arch: &'static str,
    #[serde(flatten)]
    change: Change,
}

pub(super) fn run(args: &DiffArgs) -> Outcome {
    let (old, new) = (Input::open(&args.old)?, Input::open(&args.new)?);
    let mut report = compare(args, &old, &new)?;
    for warning in &report.warnings {
        let _ = writeln!(io::stderr(), "kinspect: warning: {}", escape(warning));
    }
    let total = report.changes.len();
    report.changes.retain(|entry| entry.change.breaking || !args.breaking);
    // A reader that has seen enough must not turn a breaking change into a success.
    match if args.output.json { print_json(&report) } else { print(args, &report, total) } {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ if !report.warnings.is_empty() => Err(Failure::Message("some records could not be compared".to_owned())),
        _ => Ok(ExitCode::from(u8::from(report.breaking))),
    }
}

fn by_arch<'a>(input: &'a Input, arch: Option<&str>) -> Result<BTreeMap<&'static str, Vec<Image<'a>>>, Failure> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for image in input.images(arch)? {
        let image = image?;
        groups.entry(image.arch()).or_default().push(image);
    }
    Ok(groups)
}

fn compare(args: &DiffArgs, old: &Input, new: &Input) -> Result<Report, Failure> {
    let options = args.libraries.options()?;
    let resilient: Vec<_> = args.resilient.iter().map(|pattern| Pattern::new(pattern)).collect();
    let (before, mut after) = (by_arch(old, args.arch.as_deref())?, by_arch(new, args.arch.as_deref())?);
    let (old, new) = (old.path().display().to_string(), new.path().display().to_string());
    if !before.keys().any(|one| after.keys().any(|other| same_arch(one, other))) {
        return Err(Failure::Message(escape(&format!("{old} and {new} have no CPU in common")).into_owned()));
    }
    let is_fat = before.len().max(after.len()) > 1;
    let (mut changes, mut warnings, mut is_evolving) = (Vec::new(), Vec::new(), false);
    for (arch, images) in before {
        let Some(others) =
            after.keys().find(|other| same_arch(arch, other)).copied().and_then(|other| after.remove(other))
        else {
            changes.push(Entry { arch, change: Change::of_architecture(arch, Action::Removed) });
            continue;
        };
        let (was, is) = rayon::join(|| Surface::new(&images, &options), || Surface::new(&others, &options));
        let (was, is) = (was?, is?);
        is_evolving |= was.is_evolving();
        warnings.extend(was.warnings().iter().chain(is.warnings()).cloned());
        changes.extend(diff::compare(&was, &is, &resilient).into_iter().map(|change| Entry { arch, change }));
    }
    changes.extend(after.into_keys().map(|arch| Entry { arch, change: Change::of_architecture(arch, Action::Added) }));
    let mut breaking = changes.iter().map(|entry| &entry.change).filter(|change| change.breaking).peekable();
    let is_breaking = breaking.peek().is_some();
    let may_be_resilient = is_evolving && resilient.is_empty() && breaking.any(|change| change.kind == Subject::Field);
    Ok(Report { old, new, breaking: is_breaking, changes, warnings, may_be_resilient, is_fat })
}

fn print(args: &DiffArgs, report: &Report, total: usize) -> io::Result<()> {
    let mut text = args.output.text();
    for group in report.changes.chunk_by(|one, other| one.arch == other.arch) {
        if report.is_fat {
            text.put(NAME, format_args!("{}:", group[0].arch)).end_line()?;
        }
        for Entry { change, .. } in group {
            if change.breaking {
                text.put(ALERT, "breaking  ")
            } else {
                text.put(COMMENT, "compatible")
            };
            text.put(PLAIN, format_args!("  {} {} ", change.change, change.kind)).put(NAME, &change.name);
            if let Some(detail) = &change.detail {
                text.put(PLAIN, format_args!(": {detail}"));
            }
            text.end_line()?;
        }
    }
    if total > 0 {
        let breaking = report.changes.iter().filter(|entry| entry.change.breaking).count();
        text.put(PLAIN, format_args!("{}, {breaking} breaking", counted(total, "change"))).end_line()?;
    }
    if report.may_be_resilient {
        let hint = "hint: a binary does not say which structs are @frozen, so all count as such; name the others with --resilient";
        text.put(COMMENT, hint).end_line()?;
    }
    text.flush()
}
