//! Puts symbols and places into words for error messages.

use rayon::prelude::*;

use super::atoms::{AtomId, Relocation, Target};
use super::encode::text;
use super::input::dwarf;
use super::input::object::{Object, SymbolKind};
use super::load::{EntryId, Inputs, Offer, SymbolId};
use super::resolve::{Program, Value};
use crate::demangle::demangle;
use crate::undefined::{HINTS, details, name_hint};

/// A place in the input.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub atom: AtomId,
    /// In the atom's section.
    pub offset: u32,
}

/// A C name keeps its underscore, as in symbol lists and in Apple's messages.
pub(super) fn name(inputs: &Inputs, symbol: &[u8]) -> String {
    let bare = symbol.strip_prefix(b"_").filter(|_| !inputs.options.no_demangle);
    bare.map(|bare| (demangle(bare), bare))
        .filter(|(plain, bare)| *plain != text(bare))
        .map_or_else(|| text(symbol), |(plain, _)| plain)
        .into()
}

/// The symbol that an offset of an atom's section belongs to.
pub(super) fn owner(program: &Program, site: Site) -> Option<String> {
    let (object, atoms) = program.object(site.atom.object);
    let labels =
        atoms.labels_of(site.atom.index..site.atom.index + 1).iter().filter(|label| label.offset <= site.offset);
    let entry = labels.map(|label| object.entry(label.entry)).rfind(|&entry| !object.is_temporary(entry))?;
    Some(name(&program.inputs, object.name(entry)))
}

fn with_line(object: &Object, address: u64, detail: &str) -> String {
    match dwarf::source_line(object, address) {
        Some(line) => format!("{line} ({}{detail})", object.origin),
        None => format!("{}{detail}", object.origin),
    }
}

pub(super) fn site(program: &Program, site: Site) -> String {
    let (object, atoms) = program.object(site.atom.object);
    let section = &object.sections[usize::from(atoms.list[site.atom.index as usize].section)];
    let detail = match owner(program, site) {
        Some(owner) if super::input::object::is_code(section.flags) => format!(", in function {owner}"),
        Some(owner) => format!(", in {owner}"),
        None => format!(", at {section}+{:#x}", site.offset),
    };
    with_line(object, section.address + u64::from(site.offset), &detail)
}

pub(super) fn target(program: &Program, object: u32, target: Target, addend: i64) -> String {
    match target {
        Target::Symbol(id) => name(&program.inputs, program.name(id)),
        Target::Zero => "a constant".into(),
        Target::Atom(index) => {
            let (file, atoms) = program.object(object);
            let atom = &atoms.list[index as usize];
            let offset = atom.offset + addend.clamp(0, atom.size.into()) as u32;
            let unnamed = || format!("{}+{offset:#x}", file.sections[usize::from(atom.section)]);
            owner(program, Site { atom: AtomId { object, index }, offset }).unwrap_or_else(unnamed)
        }
    }
}

#[cold]
pub(super) fn bad_reference(program: &Program, from: AtomId, relocation: &Relocation, problem: &str) {
    let (problem, hint) = problem.split_at(problem.find('\n').unwrap_or(problem.len()));
    let name = target(program, from.object, relocation.target(), relocation.addend);
    let place = site(program, Site { atom: from, offset: relocation.offset });
    program.inputs.session.diagnostics.error(format_args!("{name} {problem}\n  referenced by {place}{hint}"));
}

#[cold]
pub(super) fn duplicate(inputs: &Inputs, first: EntryId, second: EntryId) {
    let [first, second] = [first, second].map(|at| (&inputs.objects[at.object as usize], at.index));
    let [one, other] = [first, second].map(|(object, index)| object.entry(index));
    if one.kind() == SymbolKind::Absolute && other.kind() == SymbolKind::Absolute && one.value() == other.value() {
        return;
    }
    let name = name(inputs, first.0.name(one));
    let [first, second] = [first, second].map(|(object, index)| with_line(object, object.entry(index).value(), ""));
    inputs
        .session
        .diagnostics
        .error(format_args!("duplicate symbol: {name}\n  defined in {first}\n  defined in {second}"));
}

/// `number` is this error's place among those that are printed.
#[cold]
pub(super) fn undefined(program: &Program, id: SymbolId, sites: &[Site], number: usize) {
    let places = sites.iter().map(|&at| site(program, at));
    report_undefined(program, id, &details(places, sites.len(), (number < HINTS).then(|| hint(program, id)).flatten()));
}

#[cold]
pub(super) fn unmet_requirement(program: &Program, id: SymbolId, flag: &str) {
    report_undefined(program, id, &format!("\n  required by {flag}{}", details([].into_iter(), 0, hint(program, id))));
}

fn report_undefined(program: &Program, id: SymbolId, details: &str) {
    let inputs = &program.inputs;
    let notes: String = inputs.skipped.iter().take(5).map(|note| format!("\n  note: {note}")).collect();
    let name = name(inputs, program.name(id));
    inputs.session.diagnostics.error(format_args!("undefined symbol: {name}{details}{notes}"));
}

fn hint(program: &Program, id: SymbolId) -> Option<String> {
    let (inputs, wanted) = (&program.inputs, program.name(id));
    if let (Value::Unlinked, Some((_, at))) = (program.symbol(id).value, inputs.table.definition(id)) {
        let object = &inputs.objects[at.object as usize];
        return Some(format!("{} defines it in a section whose symbols have no address in the output", object.origin));
    }
    if let Some(Offer::Member { .. }) = inputs.table.offer(id).map(|number| inputs.offers[number]) {
        return Some("an archive's index lists it, but the member does not define it; run ranlib".into());
    }
    let has_local = |object: &&Object| {
        object.entries().any(|(_, entry)| {
            !entry.is_external() && entry.kind() == SymbolKind::InSection && object.name(entry) == wanted
        })
    };
    if let Some(object) = inputs.objects.iter().find(has_local) {
        return Some(format!("{} defines it, but not as an external symbol", object.origin));
    }
    let table = &inputs.table;
    let available = program.symbols().filter(|&(id, _)| table.definition(id).is_some() || table.offer(id).is_some());
    let available = available.filter_map(|(id, _)| table.name(id).strip_prefix(b"_")).collect();
    let display = |bare: &[u8]| name(inputs, &[b"_", bare].concat());
    let lacks_libc = inputs.dylibs.is_empty() && inputs.options.entry_name() != Some(wanted);
    (wanted.strip_prefix(b"_").and_then(|bare| name_hint(bare, available, display)))
        .or_else(|| lacks_libc.then(|| "no dylib is linked; the C library is -lSystem".into()))
}
