//! Turns what the passes found wrong into messages that say what to do.

pub(crate) mod listings;
pub(crate) mod map;
pub(crate) mod reproduce;
mod source;
mod undefined;
pub(crate) mod why;

use std::ffi::OsStr;
use std::fmt::Write;

use foldhash::{HashMap, HashSet};

use self::source::Locator;
pub(crate) use self::undefined::missing_names;
use super::Link;
use super::arch::Fault;
use super::input::SymbolId;
use super::input::object::ElfFile;
use super::layout::Layout;
use super::options::{Options, OutputType, Severity};
use super::raw::*;
use super::scan::Needs;
use super::symbols::{Definition, Flags};
use crate::diagnostics::{Result, lock};
use crate::session::Session;

/// Past so many, more messages of the same kind from one object tell nothing new.
const PER_OBJECT: usize = 5;

/// A relocation, for a message.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Spot {
    file: usize,
    section: u32,
    offset: u64,
    kind: u32,
    symbol: u32,
}

impl Spot {
    pub fn new(file: usize, section: u32, relocation: &Rela) -> Self {
        Self { file, section, offset: relocation.offset, kind: relocation.kind, symbol: relocation.symbol }
    }
}

pub(crate) enum Problem {
    NeedsPic,
    DistanceToAbsolute,
    TextRelocation,
    TlsMismatch,
    Discarded,
    /// The symbol has a `.gnu.warning`.
    Warned,
    UnknownType,
    NoSuchSymbol,
    /// `NOCROSSREFS` forbids a reference between these output sections.
    Forbidden(String, String),
    Fault(Fault),
}

/// Keeps a problem that a writer found for `after_writing`.
pub(crate) fn defer(link: &Link, spot: Spot, problem: Problem) {
    lock(&link.late_problems).push((spot, problem));
}

pub(crate) fn after_scanning(link: &Link, needs: &Needs) -> Result<()> {
    let locator = Locator::new(link);
    undefined::report(link, &locator, needs);
    problems(link, &locator, &needs.problems);
    if needs.has_text_relocations && link.options.text_relocs.is_none_or(|severity| severity == Severity::Warn) {
        link.report(Severity::Warn, "creating a DT_TEXTREL in an output file, so the loader will write to its code");
    }
    interposed_types(link);
    let warns_of_stack = link.options.exec_stack.is_none() && !link.options.no_warn_exec_stack;
    for (object, notes) in link.inputs.objects.iter().zip(&link.sections.notes) {
        if notes.needs_exec_stack && warns_of_stack {
            let hint = "-z execstack says that this is meant; -z noexecstack overrides it";
            let severity = if link.options.error_exec_stack { Severity::Error } else { Severity::Warn };
            link.report(severity, format_args!("{}: requires executable stack\n  hint: {hint}", object.origin));
        }
        for (_, text) in
            warnings_in(&object.file, notes.warnings.iter().copied()).filter(|(symbol, _)| symbol.is_empty())
        {
            link.session.diagnostics.warn(format_args!("{}: {}", object.origin, String::from_utf8_lossy(text)));
        }
    }
    link.session.diagnostics.check()
}

impl Link<'_> {
    pub fn report(&self, severity: Severity, message: impl std::fmt::Display) {
        match severity {
            Severity::Ignore => {}
            Severity::Warn => self.session.diagnostics.warn(message),
            Severity::Error => self.session.diagnostics.error(message),
        }
    }
}

/// A library that exports a variable under the name of another's function breaks every caller in the process.
fn interposed_types(link: &Link) {
    let libraries = link.symbols.needed.iter().filter(|_| link.options.is_shared());
    for library in libraries.map(|&library| &link.inputs.shared[library]) {
        for (index, (&id, theirs)) in library.ids.iter().zip(library.symbols).enumerate() {
            let is_exported =
                link.symbols[id].flags().contains(Flags::EXPORTED) && library.is_default_definition(index);
            let Definition::Object { file, index: own } = link.symbols.definition(id) else { continue };
            let object = &link.inputs.objects[file];
            let kind = |symbol: &Sym| {
                if symbol.is_function() {
                    Some("a function")
                } else {
                    (symbol.kind() == STT_OBJECT).then_some("a variable")
                }
            };
            if is_exported
                && let (Some(own), Some(theirs)) = (kind(&object.symbols[own as usize]), kind(theirs))
                && own != theirs
            {
                let (name, origin, path) = (link.inputs.display_name(id), object.origin, library.path.display());
                let hint = "rename it, or make it static or hidden";
                link.session.diagnostics.advise(format_args!(
                    "symbol type mismatch: {name}\n  {own} in {origin}\n  {theirs} in {path}\n  hint: {hint}"
                ));
            }
        }
    }
}

/// `--warn-rwx-segments`
pub(crate) fn check_segments(link: &Link, layout: &Layout) {
    for segment in layout.segments.iter().filter(|own| own.kind == PT_LOAD && own.flags & (PF_W | PF_X) == PF_W | PF_X)
    {
        let address = segment.address;
        link.report(link.options.rwx_segments, format_args!("the LOAD segment at {address:#x} has RWX permissions"));
    }
}

/// `--error-handling-script`
pub(crate) fn run_error_script(session: &Session, options: &Options, problem: &str, name: &OsStr) {
    if let Some(script) = &options.error_script
        && let Err(cause) = std::process::Command::new(script).arg(problem).arg(name).status()
    {
        session.diagnostics.error(format_args!("cannot run {}: {cause}", script.display()));
    }
}

pub(crate) fn after_writing(link: &Link) -> Result<()> {
    let mut found = std::mem::take(&mut *lock(&link.late_problems));
    found.sort_by_key(|(spot, _)| *spot);
    problems(link, &Locator::new(link), &found);
    link.session.diagnostics.check()
}

fn problems(link: &Link, locator: &Locator, found: &[(Spot, Problem)]) {
    let (mut seen, mut counts) = (HashSet::default(), HashMap::default());
    for (spot, problem) in found {
        let kind = (spot.file, std::mem::discriminant(problem));
        let count: &mut usize = counts.entry(kind).or_default();
        if *count == PER_OBJECT || !seen.insert((kind, spot.symbol)) {
            continue;
        }
        *count += 1;
        let (summary, hint) = explain(link, spot, problem);
        let mut message =
            format!("{summary}\n  referenced by {}", locator.describe(spot.file, spot.section, spot.offset, true));
        let id = link.inputs.objects[spot.file].global_id(spot.symbol);
        definer(link, id).into_iter().for_each(|definer| _ = write!(message, "\n  defined in {definer}"));
        hint.into_iter().for_each(|hint| _ = write!(message, "\n  hint: {hint}"));
        match problem {
            Problem::TextRelocation if link.options.text_relocs != Some(Severity::Error) => {
                link.session.diagnostics.warn(message)
            }
            Problem::Warned => link.session.diagnostics.warn(message),
            _ => link.session.diagnostics.error(message),
        }
    }
}

fn definer(link: &Link, id: Option<SymbolId>) -> Option<String> {
    match link.symbols.definition(id?) {
        Definition::Object { file, .. } | Definition::Common { file, .. } => {
            Some(link.inputs.objects[file].origin.to_string())
        }
        Definition::Shared { library, .. } => Some(link.inputs.shared[library].path.display().to_string()),
        _ => None,
    }
}

fn explain(link: &Link, spot: &Spot, problem: &Problem) -> (String, Option<&'static str>) {
    let object = &link.inputs.objects[spot.file];
    let raw_name =
        object.global_id(spot.symbol).map_or_else(|| object.symbol_name(spot.symbol), |id| link.inputs.name(id));
    let name = link.inputs.display(raw_name);
    let kind = (link.cpu.relocation_name)(spot.kind).map_or_else(|| format!("type {}", spot.kind), str::to_owned);
    let relocation = format!("relocation {kind} against {name}");
    match problem {
        Problem::NeedsPic => {
            let (output, flag) = match link.options.output_type {
                OutputType::Shared => ("a shared object", "-fPIC"),
                OutputType::Pie => ("a PIE", "-fPIC or -fPIE"),
                _ => ("this executable", "-fPIC"),
            };
            (
                format!(
                    "relocation {kind} against `{name}` can not be used when making {output}; recompile with {flag}"
                ),
                None,
            )
        }
        Problem::DistanceToAbsolute => (
            format!("{relocation} cannot reach an absolute symbol from position-independent output"),
            Some("recompile with -fPIC"),
        ),
        Problem::TextRelocation => (
            format!("relocation against symbol `{name}' in read-only section ({kind})"),
            Some("recompile with -fPIC, or allow it with -z notext"),
        ),
        Problem::TlsMismatch => {
            (format!("{relocation}: TLS mismatch: only one of the use and the definition is thread-local"), None)
        }
        Problem::Discarded => (
            format!("{relocation} refers to a discarded section"),
            Some("a linker script discards the section, or another object's copy of its COMDAT group differs"),
        ),
        Problem::Warned => {
            (String::from_utf8_lossy(warning_for(link, raw_name).unwrap_or_default()).into_owned(), None)
        }
        Problem::UnknownType => (format!("unsupported {relocation}"), None),
        Problem::NoSuchSymbol => {
            (format!("corrupt file: relocation {kind} has the invalid symbol {}", spot.symbol), None)
        }
        Problem::Forbidden(from, to) => (format!("prohibited cross reference from {from} to {name} in {to}"), None),
        Problem::Fault(Fault::OutOfRange { value, min, max }) => (
            format!("{relocation} out of range: {value} is not in [{min}, {max}]"),
            Some("if the program is that large, recompile with a larger -mcmodel"),
        ),
        Problem::Fault(Fault::Misaligned { value, align }) => {
            (format!("{relocation} is misaligned: {value:#x} is not a multiple of {align}"), None)
        }
        Problem::Fault(Fault::SlotWithAddend) => (
            format!("{relocation} has an addend, which a GOT slot cannot hold"),
            Some("add the offset after loading the address"),
        ),
        Problem::Fault(Fault::Unpaired) => {
            (format!("{relocation} lacks the relocation that it forms a pair with"), None)
        }
        Problem::Fault(Fault::OutsideSection) => (format!("corrupt file: {relocation} lies outside its section"), None),
        Problem::Fault(Fault::UnexpectedCode) => {
            (format!("{relocation} is not on the instruction that the ABI prescribes"), None)
        }
    }
}

/// Reports each name once, with all its definitions. `losers` are (object, symbol) in link order.
pub(crate) fn duplicates(link: &Link, losers: Vec<(usize, u32)>) {
    let locator = Locator::new(link);
    let place = |file: usize, index: u32| {
        let object = &link.inputs.objects[file];
        let symbol = &object.symbols[index as usize];
        format!("\n  defined in {}", locator.describe(file, object.section_of(symbol, index), symbol.value, false))
    };
    let mut messages: HashMap<SymbolId, String> = HashMap::default();
    for (file, index) in losers {
        let Some(id) = link.inputs.objects[file].global_id(index) else { continue };
        let Definition::Object { file: first_file, index: first } = link.symbols.definition(id) else { continue };
        let start = || format!("duplicate symbol: {}{}", link.inputs.display_name(id), place(first_file, first));
        messages.entry(id).or_insert_with(start).push_str(&place(file, index));
    }
    let diagnostics = &link.session.diagnostics;
    messages
        .into_values()
        .for_each(|text| if link.options.noinhibit_exec { diagnostics.warn(text) } else { diagnostics.error(text) });
}

/// The `.gnu.warning` sections among `sections`: the symbol that each is for, if any, and its text.
fn warnings_in<'a>(
    file: &ElfFile<'a>,
    sections: impl Iterator<Item = u32>,
) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    sections
        .filter_map(move |index| {
            let header = file.section(index).ok()?;
            let symbol = string_at(file.name_onwards(header).strip_prefix(b".gnu.warning")?, 0);
            Some((symbol.strip_prefix(b".").unwrap_or(symbol), header))
        })
        .map(move |(symbol, header)| (symbol, file.contents(header).unwrap_or_default()))
}

fn all_warnings<'a>(link: &Link<'a>) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
    let objects = link.inputs.objects.iter().zip(&link.sections.notes);
    let libraries = link.symbols.needed.iter().map(|&library| &link.inputs.shared[library].file);
    // A library's advice is about its own definition, not one that replaces it, as a sanitizer's does.
    let is_imported = |(symbol, _): &(&[u8], &[u8])| {
        link.inputs.find(symbol).is_some_and(|id| matches!(link.symbols.definition(id), Definition::Shared { .. }))
    };
    (objects.flat_map(|(object, notes)| warnings_in(&object.file, notes.warnings.iter().copied())))
        .chain(libraries.flat_map(|file| warnings_in(file, 0..file.sections.len() as u32)).filter(is_imported))
}

fn warning_for<'a>(link: &Link<'a>, name: &[u8]) -> Option<&'a [u8]> {
    all_warnings(link).find(|(symbol, _)| *symbol == name).map(|(_, text)| string_at(text, 0))
}

pub(crate) fn flag_warned_symbols(link: &Link) {
    let named = all_warnings(link).filter(|(symbol, _)| !symbol.is_empty());
    named.filter_map(|(symbol, _)| link.inputs.find(symbol)).for_each(|id| _ = link.symbols[id].add(Flags::WARNS));
}

/// `NOCROSSREFS`
pub(crate) fn check_cross_references(link: &Link, layout: &Layout) {
    let (sections, forbidden) = (&link.sections, &link.inputs.directives.forbidden_references);
    let output_name =
        |id| layout.sections.get(layout.section_of_input(sections, id)).map(|section| section.display_name());
    for (file, object) in link.inputs.objects.iter().enumerate().filter(|_| !forbidden.is_empty()) {
        for index in sections.live(file).filter(|&index| !object.file.sections[index as usize].has(SHF_MERGE)) {
            let id = sections.id(file, index);
            let Some(from) = output_name(id).filter(|name| forbidden.iter().any(|(from, _)| from == name)) else {
                continue;
            };
            for relocation in object.relocations(sections.link(id)) {
                let local = || {
                    Some(
                        sections.id(file, object.section_of(object.symbol(relocation.symbol).ok()?, relocation.symbol)),
                    )
                };
                let target = object.global_id(relocation.symbol).map(|id| link.symbols[id].section()).or_else(local);
                let to = target.filter(|&target| sections.has_address(target)).and_then(output_name);
                if let Some(to) = to.filter(|to| forbidden.contains(&(&from, to))) {
                    defer(
                        link,
                        Spot::new(file, index, relocation),
                        Problem::Forbidden(from.to_string(), to.into_owned()),
                    );
                }
            }
        }
    }
}
