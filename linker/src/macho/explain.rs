//! Puts symbols and places into words for error messages.

use rayon::prelude::*;

use super::atoms::{AtomId, Relocation, Target};
use super::encode::text;
use super::input::dwarf;
use super::input::object::{Object, SymbolKind};
use super::load::{EntryId, Inputs, Offer, SymbolId};
use super::resolve::{Program, Value};
use crate::demangle::demangle;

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

/// `references` describes the first few of `count`.
#[cold]
pub(super) fn undefined(program: &Program, id: SymbolId, references: &[String], count: usize) {
    let inputs = &program.inputs;
    let mut lines = vec![format!("undefined symbol: {}", name(inputs, program.name(id)))];
    lines.extend_from_slice(references);
    lines.extend((count > references.len()).then(|| format!("and by {} more", count - references.len())));
    lines.extend(hint(program, id).map(|hint| format!("hint: {hint}")));
    lines.extend(inputs.skipped.iter().take(5).map(|note| format!("note: {note}")));
    inputs.session.diagnostics.error(lines.join("\n  "));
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
    if wanted.starts_with(b"__ZTV") {
        return Some("a vtable is defined with the first virtual function of its class that is not inline".into());
    }
    if inputs.dylibs.is_empty() && inputs.import(id).is_none() && inputs.options.entry_name() != Some(wanted) {
        return nearest(program, wanted).or(Some("no dylib is linked; the C library is -lSystem".into()));
    }
    nearest(program, wanted)
}

/// A name that is available and differs only by a slip, or by C++ linkage.
fn nearest(program: &Program, wanted: &[u8]) -> Option<String> {
    let (inputs, table) = (&program.inputs, &program.inputs.table);
    // `__Z3fooi` is a C++ function whose C name would be `_foo`.
    let c_name = |symbol: &'_ [u8]| {
        let rest = symbol.strip_prefix(b"__Z")?;
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        Some([b"_", rest[digits..].get(..text(&rest[..digits]).parse().ok()?)?].concat())
    };
    let own_c_name = c_name(wanted);
    let score = |(id, _)| {
        let other = table.name(id);
        if table.definition(id).is_none() && table.offer(id).is_none() {
            return None;
        }
        let other_c_name = c_name(other);
        let is_near =
            || other.len().abs_diff(wanted.len()) <= 1 && wanted.len() > 4 && is_one_slip_apart(other, wanted);
        let advice = match () {
            () if own_c_name.as_deref() == Some(other) || other_c_name.as_deref() == Some(wanted) => {
                (0, " One side may lack extern \"C\"")
            }
            () if own_c_name.is_some() && own_c_name == other_c_name
                || other.eq_ignore_ascii_case(wanted)
                || is_near() =>
            {
                (1, "")
            }
            () => return None,
        };
        Some((advice, other))
    };
    let ((_, advice), other) = program.symbols().filter_map(score).min()?;
    Some(format!("did you mean {}?{advice}", name(inputs, other)))
}

fn is_one_slip_apart(a: &[u8], b: &[u8]) -> bool {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[same..], &b[same..]);
    let is_swap = matches!((a, b), ([a0, a1, a @ ..], [b0, b1, b @ ..]) if a0 == b1 && a1 == b0 && a == b);
    is_swap || a.get(1..) == Some(b) || b.get(1..) == Some(a) || a.get(1..) == b.get(1..)
}
