//! `kinspect symbols`: the demangled symbol table.

use std::borrow::Cow;
use std::io;

use clap::Args;
use kinspect::demangle::{Demangler, Style};
use kinspect::image::{Binding, Identity, Image, Symbol, SymbolKind};
use kinspect::text::Pattern;
use rayon::prelude::*;
use serde::Serialize;

use super::Outcome;
use super::input::{InputArgs, Problems, note, warn};
use super::output::{COMMENT, KEYWORD, NAME, PLAIN, Text, print_images};

#[derive(Args)]
pub(super) struct SymbolsArgs {
    #[command(flatten)]
    input: InputArgs,
    /// Only the symbols whose name, mangled or not, contains this; with a *, those that it matches whole
    pattern: Option<String>,
    /// Only the symbols that other images can bind to
    #[arg(long, conflicts_with = "undefined")]
    exported: bool,
    /// Only the symbols that other images must define
    #[arg(long)]
    undefined: bool,
    /// Leave modules and parameter types out of Swift names
    #[arg(long)]
    simplified: bool,
    /// Print names as the file has them
    #[arg(long)]
    no_demangle: bool,
}

#[derive(Serialize)]
struct Table<'i> {
    #[serde(flatten)]
    image: Identity,
    symbols: Vec<Row<'i>>,
    warnings: &'i [String],
}

#[derive(Serialize)]
struct Row<'i> {
    name: Cow<'i, str>,
    demangled: Option<String>,
    version: Option<Cow<'i, str>>,
    address: Option<u64>,
    size: Option<u64>,
    kind: SymbolKind,
    binding: Binding,
    section: Option<&'i str>,
    exported: bool,
    #[serde(skip)]
    letter: char,
    #[serde(skip)]
    is_default_version: bool,
}

pub(super) fn run(args: &SymbolsArgs) -> Outcome {
    let (input, mut problems) = (args.input.open()?, Problems::default());
    let images = problems.images(&input, args.input.arch.as_deref())?;
    let tables: Vec<_> = images.par_iter().map(|image| table(image, args)).collect();
    tables.iter().for_each(|table| warn(&table.image, table.warnings));
    if args.input.output.json {
        print_images(&tables)?;
        return Ok(problems.status());
    }
    let mut text = args.input.output.text();
    let listed = images.iter().zip(&tables).filter(|(_, table)| !table.symbols.is_empty());
    for (index, (image, table)) in listed.enumerate() {
        if index > 0 {
            text.end_line()?;
        }
        if images.len() > 1 {
            text.put(NAME, format_args!("{}:", table.image)).end_line()?;
        }
        table.symbols.iter().try_for_each(|row| print(&mut text, row, 2 * image.pointer_size() as usize))?;
    }
    text.flush()?;
    if tables.iter().all(|table| table.symbols.is_empty()) {
        note(&input, if args.pattern.is_some() { "no symbol matches" } else { "no symbols" });
    }
    Ok(problems.status())
}

fn table<'i>(image: &'i Image<'_>, args: &SymbolsArgs) -> Table<'i> {
    let pattern = Pattern::new(args.pattern.as_deref().unwrap_or_default());
    let mut symbols = image.symbols();
    symbols.retain(|symbol| {
        (symbol.exported || !args.exported) && (symbol.kind == SymbolKind::Undefined || !args.undefined)
    });
    symbols.par_sort_by_key(|symbol| (symbol.kind == SymbolKind::Undefined, symbol.section, symbol.address));
    let demangler = || Demangler::new(if args.simplified { Style::Simplified } else { Style::Full }).extended(true);
    let row = |demangler: &mut Demangler, mut symbol: Symbol<'i>| {
        // GNU ld repeats a version in the name that the symbol table has.
        if let Some(at) = symbol.name.find('@').filter(|&at| at > 0 && symbol.version.is_some()) {
            symbol.name.to_mut().truncate(at);
        }
        let demangled = (!args.no_demangle).then(|| demangler.name(&symbol.name).map(str::to_owned)).flatten();
        let has_address = !matches!(symbol.kind, SymbolKind::Undefined | SymbolKind::Reexport | SymbolKind::Common);
        (pattern.matches(&symbol.name) || demangled.as_deref().is_some_and(|name| pattern.matches(name))).then(|| Row {
            letter: letter(image, &symbol),
            is_default_version: symbol.version.as_ref().is_some_and(|version| version.is_default),
            version: symbol.version.map(|version| version.name),
            name: symbol.name,
            demangled,
            address: has_address.then_some(symbol.address),
            size: Some(symbol.size).filter(|&size| size > 0),
            kind: symbol.kind,
            binding: symbol.binding,
            section: symbol.section.map(|index| &*image.sections()[index].name),
            exported: symbol.exported,
        })
    };
    let symbols = symbols.into_par_iter().with_min_len(1024).map_init(demangler, row).flatten().collect();
    Table { image: image.identity(), symbols, warnings: image.warnings() }
}

/// The letter that `nm` has for a symbol: a capital if other objects see it.
fn letter(image: &Image<'_>, symbol: &Symbol<'_>) -> char {
    let section = symbol.section.map(|index| &image.sections()[index]);
    let letter = match (symbol.kind, symbol.binding) {
        (SymbolKind::Undefined, Binding::Weak) => 'w',
        (SymbolKind::Undefined, _) => 'U',
        (SymbolKind::Code, Binding::Weak) => 'W',
        (_, Binding::Weak) => 'V',
        (SymbolKind::Code, _) => 'T',
        (SymbolKind::Common, _) => 'C',
        (SymbolKind::Absolute, _) => 'A',
        (SymbolKind::Reexport, _) => 'I',
        _ if section.is_some_and(|section| section.is_read_only) => 'R',
        _ if section.is_some_and(|section| section.file_range.is_none()) => 'B',
        _ => 'D',
    };
    if symbol.binding == Binding::Local { letter.to_ascii_lowercase() } else { letter }
}

fn print(text: &mut Text, row: &Row<'_>, width: usize) -> io::Result<()> {
    match row.address {
        Some(address) => text.put(COMMENT, format_args!("{address:0width$x} ")),
        None => text.put(PLAIN, format_args!("{:width$} ", "")),
    };
    text.put(KEYWORD, row.letter).put(PLAIN, format_args!(" {}", row.demangled.as_deref().unwrap_or(&row.name)));
    if let Some(version) = &row.version {
        text.put(COMMENT, format_args!("{}{version}", if row.is_default_version { "@@" } else { "@" }));
    }
    text.end_line()
}
