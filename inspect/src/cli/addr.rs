//! `kinspect addr`: the function, file and line at an address.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use kinspect::addr::{Options, Place, Store, Symbolizer};
use kinspect::demangle::{Demangler, Style};
use kinspect::image::{Identity, Image};
use kinspect::text::escape;
use serde::Serialize;

use super::input::{InputArgs, Problems, warn};
use super::output::{COMMENT, NAME, PLAIN, TYPE, Text, print_images};
use super::{Failure, Outcome};

/// The longest line of standard input, in bytes.
const MAX_LINE: u64 = 1 << 24;

#[derive(Args)]
pub(super) struct AddrArgs {
    #[command(flatten)]
    input: InputArgs,
    /// Hexadecimal addresses, or SYMBOL+OFFSET. Without any, they are read from standard input
    #[arg(value_name = "ADDRESS")]
    addresses: Vec<String>,
    /// Where the image's first byte was in the process that the addresses come from
    #[arg(short, long, value_name = "ADDRESS", value_parser = |word: &str| hexadecimal(word).ok_or("not a hexadecimal address"))]
    load_address: Option<u64>,
    /// The separate debug file or dSYM [default: found by build ID, debug link or name]
    #[arg(long, value_name = "PATH")]
    debug_file: Option<PathBuf>,
    /// A folder in which to look for debug files and dSYMs; may be repeated
    #[arg(long, value_name = "DIR")]
    debug_dir: Vec<PathBuf>,
    /// Leave modules and parameter types out of names
    #[arg(long)]
    simplified: bool,
    /// Print names as the file has them
    #[arg(long)]
    no_demangle: bool,
}

/// One image, and for JSON what was found in it.
#[derive(Serialize)]
struct Report<'a> {
    #[serde(skip)]
    symbolizer: Symbolizer<'a>,
    #[serde(flatten)]
    image: Identity,
    debug_file: Option<String>,
    addresses: Vec<Answer>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct Answer {
    address: u64,
    symbol: Option<String>,
    offset: Option<u64>,
    frames: Vec<Frame>,
}

#[derive(Serialize)]
struct Frame {
    function: Option<String>,
    name: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    column: Option<u32>,
    inlined: bool,
}

struct Session<'a> {
    reports: Vec<Report<'a>>,
    demangler: Option<Demangler>,
    /// `None` for JSON, which is printed at the end.
    text: Option<Text>,
    file: String,
    has_failed: bool,
}

pub(super) fn run(args: &AddrArgs) -> Outcome {
    let (input, store, mut problems) = (args.input.open()?, Store::default(), Problems::default());
    let mut options = Options::default();
    options.load_address = args.load_address;
    options.debug_file.clone_from(&args.debug_file);
    options.debug_dirs.clone_from(&args.debug_dir);
    let images = problems.images(&input, args.input.arch.as_deref())?;
    let reports = images.iter().map(|image| Ok(Report::new(image, Symbolizer::new(image, &store, &options)?)));
    let mut session = Session {
        reports: problems.keep(reports.collect())?,
        demangler: (!args.no_demangle).then(|| Demangler::new(Style::new(args.simplified, true)).extended(true)),
        text: (!args.input.output.json).then(|| args.input.output.text()),
        file: input.path().display().to_string(),
        has_failed: false,
    };
    if args.addresses.is_empty() {
        session.answer_input()?;
    } else {
        session.answer_line(&args.addresses.join(" "))?;
    }
    match &mut session.text {
        Some(text) => text.flush()?,
        None => print_images(&session.reports)?,
    }
    Ok(if session.has_failed { ExitCode::FAILURE } else { problems.status() })
}

impl<'a> Report<'a> {
    fn new(image: &Image<'a>, symbolizer: Symbolizer<'a>) -> Self {
        let debug_file = symbolizer.debug_file().map(|path| path.display().to_string());
        warn(&image.identity(), image.warnings());
        let warnings = image.warnings().to_vec();
        Self { symbolizer, image: image.identity(), debug_file, addresses: Vec::new(), warnings }
    }

    /// The address that a word stands for in this image.
    fn resolve(&self, word: &str) -> Option<u64> {
        let address = |word: &str| match word.starts_with(|first: char| first.is_ascii_digit()) {
            true => hexadecimal(word),
            false => self.symbolizer.address_of(word).or_else(|| hexadecimal(word)),
        };
        // Crash reports give offsets in decimal.
        let number = |word: &str| if word.starts_with("0x") { hexadecimal(word) } else { word.parse().ok() };
        let sum = |(base, offset)| address(base)?.checked_add(number(offset)?);
        address(word).or_else(|| word.rsplit_once('+').and_then(sum))
    }

    fn locate(&mut self, address: u64) -> Place {
        let place = self.symbolizer.locate(address);
        let warnings = self.symbolizer.take_warnings();
        warn(&self.image, &warnings);
        self.warnings.extend(warnings);
        place
    }
}

impl Session<'_> {
    fn answer_input(&mut self) -> Result<(), Failure> {
        let (mut input, mut line) = (BufReader::new(io::stdin().lock()), Vec::new());
        loop {
            // A program that asks one address at a time waits for the answer.
            if let Some(text) = self.text.as_mut().filter(|_| !input.buffer().contains(&b'\n')) {
                text.flush()?;
            }
            line.clear();
            let unreadable = |cause: &dyn std::fmt::Display| Failure::Message(format!("standard input: {cause}"));
            match input.by_ref().take(MAX_LINE).read_until(b'\n', &mut line).map_err(|error| unreadable(&error))? {
                0 => return Ok(()),
                length if length as u64 == MAX_LINE => return Err(unreadable(&"a line is longer than 16 MiB")),
                _ if line.contains(&0) => return Err(unreadable(&"it is not UTF-8 text")),
                _ => self.answer_line(&String::from_utf8_lossy(&line))?,
            }
        }
    }

    fn answer_line(&mut self, line: &str) -> io::Result<()> {
        let line = line.replace(" + ", "+");
        let is_separator = |character: char| character.is_whitespace() || matches!(character, ',' | '\u{feff}');
        line.split(is_separator).filter(|word| !word.is_empty()).try_for_each(|word| self.answer(word))
    }

    fn answer(&mut self, word: &str) -> io::Result<()> {
        let mut answers = Vec::new();
        for (index, report) in self.reports.iter_mut().enumerate() {
            let Some(address) = report.resolve(word) else { continue };
            answers.push((index, Answer::new(address, report.locate(address), &mut self.demangler)));
        }
        if answers.is_empty() {
            self.has_failed = true;
            let message = format!("{}: `{word}` is neither a hexadecimal address nor one of its symbols", self.file);
            let _ = writeln!(io::stderr(), "kinspect: error: {}", escape(&message));
        }
        let Some(text) = &mut self.text else {
            answers.into_iter().for_each(|(index, answer)| self.reports[index].addresses.push(answer));
            return Ok(());
        };
        answers.retain(|(_, answer)| !answer.frames.is_empty());
        if answers.is_empty() {
            return text.put(COMMENT, word).put(PLAIN, "  ??").end_line();
        }
        answers.iter().try_for_each(|(index, answer)| {
            let image = &self.reports[*index].image;
            let label = match &image.member {
                _ if self.reports.len() == 1 => word.to_owned(),
                Some(member) => format!("{word} ({member}, {})", image.arch),
                None => format!("{word} ({})", image.arch),
            };
            answer.print(text, &label)
        })
    }
}

impl Answer {
    fn new(address: u64, place: Place, demangler: &mut Option<Demangler>) -> Self {
        let count = place.frames.len();
        let frames = place.frames.into_iter().enumerate().map(|(index, frame)| {
            let demangled = frame.name.as_ref().and_then(|name| demangler.as_mut()?.name(name).map(str::to_owned));
            let function = demangled.or_else(|| frame.name.clone());
            let (name, file, line, column) = (frame.name, frame.file, frame.line, frame.column);
            Frame { function, name, file, line, column, inlined: index + 1 < count }
        });
        let (symbol, offset) = place.symbol.unzip();
        Self { address, symbol, offset, frames: frames.collect() }
    }

    fn print(&self, text: &mut Text, label: &str) -> io::Result<()> {
        for (index, frame) in self.frames.iter().enumerate() {
            let width = label.chars().count();
            text.put(COMMENT, format_args!("{:width$}  ", if index == 0 { label } else { "" }));
            text.put(NAME, frame.function.as_deref().unwrap_or("??"));
            if let Some(file) = &frame.file {
                text.put(PLAIN, " at ").put(TYPE, file);
                for number in [frame.line, frame.column].into_iter().map_while(|number| number) {
                    text.put(TYPE, format_args!(":{number}"));
                }
            } else if let Some(offset) = self.offset.filter(|&offset| offset > 0 && !frame.inlined) {
                text.put(PLAIN, format_args!(" + {offset}"));
            }
            if frame.inlined {
                text.put(COMMENT, " (inlined)");
            }
            text.end_line()?;
        }
        Ok(())
    }
}

fn hexadecimal(word: &str) -> Option<u64> {
    let digits = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")).unwrap_or(word);
    u64::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}
