//! `kinspect size`: what a file's bytes are for.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use kinspect::image::{Identity, Image, Input};
use kinspect::size::{self, Breakdown, Part, SwiftCost};
use kinspect::text::escape;
use serde::Serialize;

use super::input::{InputArgs, Problems, warn};
use super::output::{COMMENT, NAME, PLAIN, TYPE, Text, counted, print_json};
use super::{Failure, Outcome};

const DEFAULT_LIMIT: usize = 30;

/// The columns that the largest part's bar takes.
const BAR_WIDTH: usize = 20;

#[derive(Args)]
pub(super) struct SizeArgs {
    #[command(flatten)]
    input: InputArgs,
    /// What to add the bytes up by
    #[arg(long, value_name = "WHAT", default_value = "module")]
    by: By,
    /// List the N largest parts and add up the rest; 0 lists all [default: 30, and all in JSON]
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
    /// Also write a treemap with search, as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum By {
    /// Swift module, Rust crate or outermost C++ namespace
    Module,
    /// Type, with its members and metadata
    Type,
    /// Section, header or table
    Section,
    /// Symbol
    Symbol,
    /// Archive member or slice
    Image,
}

#[derive(Serialize)]
struct Report<'i> {
    path: String,
    size: u64,
    by: size::By,
    parts: Vec<Part>,
    swift: Option<SwiftCost>,
    images: Vec<Measured<'i>>,
}

#[derive(Serialize)]
struct Measured<'i> {
    #[serde(flatten)]
    image: Identity,
    size: usize,
    warnings: &'i [String],
}

pub(super) fn run(args: &SizeArgs) -> Outcome {
    let (input, mut problems) = (args.input.open()?, Problems::default());
    let images = problems.images(&input, args.input.arch.as_deref())?;
    images.iter().for_each(|image| warn(&image.identity(), image.warnings()));
    let path = input.path().display().to_string();
    let (breakdown, title) = match &args.input.arch {
        Some(arch) => (Breakdown::of_images(&images), format!("{path} ({arch})")),
        None => (Breakdown::of_file(&input, &images), path.clone()),
    };
    let by = match args.by {
        By::Module => size::By::Module,
        By::Type => size::By::Type,
        By::Section => size::By::Section,
        By::Symbol => size::By::Symbol,
        By::Image => size::By::Image,
    };
    if let Some(page) = &args.html {
        write_page(page, &breakdown.html(&title, by), &input)?;
    }
    let limit = args.limit.unwrap_or(if args.input.output.json { 0 } else { DEFAULT_LIMIT });
    let parts = breakdown.parts(by, NonZeroUsize::new(limit));
    let images = images.iter().map(Measured::new).collect();
    let report = Report { path, size: breakdown.size(), by, parts, swift: breakdown.swift(), images };
    if args.input.output.json { print_json(report) } else { print(&mut args.input.output.text(), &report, &title) }?;
    Ok(problems.status())
}

impl<'i> Measured<'i> {
    fn new(image: &'i Image<'_>) -> Self {
        Self { image: image.identity(), size: image.data().len(), warnings: image.warnings() }
    }
}

fn write_page(path: &Path, page: &str, input: &Input) -> Result<(), Failure> {
    let failure = |cause: String| Failure::Message(escape(&format!("cannot write {}: {cause}", path.display())).into());
    // This also catches the input under another name.
    let existing = path.is_file().then(|| Input::open(path).ok()).flatten();
    if existing.is_some_and(|existing| existing.data() == input.data()) {
        return Err(failure("it is the file that is being measured".to_owned()));
    }
    std::fs::write(path, page).map_err(|error| failure(error.to_string()))
}

fn print(text: &mut Text, report: &Report<'_>, title: &str) -> io::Result<()> {
    text.put(NAME, title).put(PLAIN, format_args!(": {}", counted(report.size, "byte"))).end_line()?;
    let rows: Vec<_> = report.parts.iter().map(|part| (part.name.as_str(), part.size)).collect();
    table(text, &rows, report.size)?;
    if let Some(swift) = report.swift {
        let rows = [
            ("code", swift.code),
            ("specializations", swift.specializations),
            ("thunks", swift.thunks),
            ("metadata", swift.metadata),
            ("data", swift.data),
        ];
        let total: u64 = rows.iter().map(|row| row.1).sum();
        text.end_line()?;
        text.put(NAME, "Swift").put(PLAIN, format_args!(": {}", counted(total, "byte"))).end_line()?;
        table(text, &rows, report.size)?;
    }
    text.flush()
}

fn table(text: &mut Text, rows: &[(&str, u64)], total: u64) -> io::Result<()> {
    let largest = rows.iter().map(|row| row.1).max().unwrap_or(0).max(1);
    let width = total.to_string().len() + 2;
    for &(name, size) in rows {
        text.put(PLAIN, format_args!("{size:width$} {:5.1}% ", 100.0 * size as f64 / total.max(1) as f64));
        text.put(TYPE, format_args!("{:BAR_WIDTH$} ", bar(size as f64 / largest as f64)));
        text.put(if name.starts_with('[') { COMMENT } else { PLAIN }, name).end_line()?;
    }
    Ok(())
}

fn bar(fraction: f64) -> String {
    let eighths = (fraction * (8 * BAR_WIDTH) as f64).ceil() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}
