//! Compares two builds of a library, and says which changes break programs that were built against the old one.

mod members;
mod surface;

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::Serialize;

use surface::Export;
pub use surface::Surface;

use crate::demangle::{Demangler, Style};
use crate::image::SymbolKind;
use crate::swift::Conformance;
use crate::text::Pattern;

/// One difference between two builds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What happened.
    pub change: Action,
    /// What it happened to.
    pub kind: Subject,
    /// Its name. A member's has its type's before it.
    pub name: String,
    /// What is different, or more about what came or went.
    pub detail: Option<String>,
    /// Whether a program that was built against the old library may fail with the new one.
    pub breaking: bool,
}

/// What happened to something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    /// Only the new build has it.
    Added,
    /// Only the old build has it.
    Removed,
    /// Both have it, but not alike.
    Changed,
}

/// What a change is to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Subject {
    /// A struct, enum or class.
    Type,
    /// A stored property.
    Field,
    /// An enum's case.
    Case,
    /// A slot of a class's vtable.
    VtableSlot,
    /// A protocol.
    Protocol,
    /// A protocol's requirement.
    Requirement,
    /// A conformance.
    Conformance,
    /// An exported symbol.
    Symbol,
    /// The library as a whole.
    Library,
    /// The code for one CPU.
    Architecture,
}

impl Display for Action {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

impl Display for Subject {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

impl Change {
    /// A fat file's slice that came or went.
    pub fn of_architecture(arch: &str, change: Action) -> Self {
        Self {
            change,
            kind: Subject::Architecture,
            name: arch.to_owned(),
            detail: None,
            breaking: change == Action::Removed,
        }
    }
}

/// The differences between two builds for one CPU.
///
/// A binary does not say whether a struct is `@frozen`, so each is taken to be, except those that `resilient` picks.
pub fn compare(old: &Surface, new: &Surface, resilient: &[Pattern]) -> Vec<Change> {
    let mut report = Report::default();
    // Programs ask the loader for the old name.
    let names = (old.install_name.as_deref(), new.install_name.as_deref());
    report.differ((Subject::Library, names.0.unwrap_or_default()), "install name", names, true);
    for pair in pair_up(&old.types, &new.types, |declared| &*declared.name) {
        match pair {
            (Some(before), Some(after)) => {
                members::compare_types(&mut report, before, after, old.exposure(before, resilient))
            }
            (Some(gone), None) => report.add(
                Action::Removed,
                Subject::Type,
                &gone.name,
                Some(gone.kind.to_string()),
                old.is_public(&gone.name),
            ),
            (_, Some(come)) => report.add(Action::Added, Subject::Type, &come.name, Some(come.kind.to_string()), false),
            (None, None) => {}
        }
    }
    for pair in pair_up(&old.protocols, &new.protocols, |protocol| &*protocol.name) {
        match pair {
            (Some(before), Some(after)) => {
                members::compare_protocols(&mut report, before, after, old.is_public(&before.name))
            }
            (Some(gone), None) => {
                report.add(Action::Removed, Subject::Protocol, &gone.name, None, old.is_public(&gone.name))
            }
            (_, Some(come)) => report.add(Action::Added, Subject::Protocol, &come.name, None, false),
            (None, None) => {}
        }
    }
    compare_conformances(&mut report, old, new);
    compare_symbols(&mut report, old, new);
    report.0
}

#[derive(Default)]
struct Report(Vec<Change>);

impl Report {
    fn add(&mut self, change: Action, kind: Subject, name: impl Display, detail: Option<String>, breaking: bool) {
        self.0.push(Change { change, kind, name: name.to_string(), detail, breaking });
    }

    /// Notes a trait that differs, if both builds determine it.
    fn differ<T: Display + PartialEq>(
        &mut self,
        of: (Subject, &str),
        what: &str,
        values: (Option<T>, Option<T>),
        breaking: bool,
    ) {
        if let (Some(before), Some(after)) = values
            && before != after
        {
            self.add(Action::Changed, of.0, of.1, Some(format!("{what} {before} -> {after}")), breaking);
        }
    }
}

/// Pairs the items that have one key, namesakes in their order. The pairs come in the order of the keys.
fn pair_up<'i, T, K: Ord>(
    old: impl IntoIterator<Item = &'i T>,
    new: impl IntoIterator<Item = &'i T>,
    key: impl Fn(&'i T) -> K,
) -> Vec<(Option<&'i T>, Option<&'i T>)> {
    let mut groups: BTreeMap<K, (Vec<&T>, Vec<&T>)> = BTreeMap::new();
    old.into_iter().for_each(|item| groups.entry(key(item)).or_default().0.push(item));
    new.into_iter().for_each(|item| groups.entry(key(item)).or_default().1.push(item));
    let pairs = |(old, new): (Vec<&'i T>, Vec<&'i T>)| {
        (0..old.len().max(new.len())).map(move |n| (old.get(n).copied(), new.get(n).copied()))
    };
    groups.into_values().flat_map(pairs).collect()
}

/// A list in words, so that two can be compared and shown.
fn listed<T: Display>(items: impl IntoIterator<Item = T>) -> Option<String> {
    Some(format!("[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")))
}

fn compare_conformances(report: &mut Report, old: &Surface, new: &Surface) {
    let name = |conformance: &Conformance| format!("{}: {}", conformance.type_name, conformance.protocol);
    let is_public =
        |conformance: &Conformance| old.is_public(&conformance.type_name) && old.is_public(&conformance.protocol);
    for pair in pair_up(&old.conformances, &new.conformances, name) {
        match pair {
            (Some(before), Some(after)) => {
                let of = (Subject::Conformance, &*name(before));
                report.differ(
                    of,
                    "conditions",
                    (listed(&before.conditions), listed(&after.conditions)),
                    is_public(before),
                );
                for pair in pair_up(&before.associated_types, &after.associated_types, |associated| &associated.name) {
                    if let (Some(was), Some(is)) = pair {
                        report.differ(
                            of,
                            &was.name,
                            (was.type_name.as_deref(), is.type_name.as_deref()),
                            is_public(before),
                        );
                    }
                }
            }
            (Some(gone), None) => report.add(Action::Removed, Subject::Conformance, name(gone), None, is_public(gone)),
            (_, Some(come)) => report.add(Action::Added, Subject::Conformance, name(come), None, false),
            (None, None) => {}
        }
    }
}

fn compare_symbols(report: &mut Report, old: &Surface, new: &Surface) {
    let mut demangler = Demangler::new(Style::Full).extended(true);
    let mut readable = |export: &Export| {
        let name = demangler.name(&export.name).unwrap_or(&export.name).to_owned();
        export.version.iter().fold(name, |name, version| format!("{name}@{version}"))
    };
    // A program that asks for no version takes any.
    let versioned: foldhash::HashSet<_> =
        old.exports.iter().filter(|export| export.version.is_some()).map(|export| &export.name).collect();
    let pairs = pair_up(&old.exports, &new.exports, |export| {
        (&export.name, export.version.as_ref().filter(|_| versioned.contains(&export.name)))
    });
    for pair in pairs {
        match pair {
            // A program copies a C variable into itself by its size, but reaches Swift's records by reference.
            (Some(before), Some(after)) if before.kind == after.kind => {
                let is_copied =
                    before.kind == SymbolKind::Data && !kabi::mangling::is_swift_symbol(before.name.as_bytes());
                if is_copied && before.size != after.size {
                    report.differ((Subject::Symbol, &readable(before)), "size", (before.size, after.size), true);
                }
            }
            (Some(before), Some(after)) => {
                let is_moved = [before.kind, after.kind].contains(&SymbolKind::Reexport);
                report.differ(
                    (Subject::Symbol, &readable(before)),
                    "kind",
                    (Some(before.kind), Some(after.kind)),
                    !is_moved,
                );
            }
            (Some(gone), None) => {
                report.add(Action::Removed, Subject::Symbol, readable(gone), None, !gone.is_mergeable)
            }
            (_, Some(come)) => report.add(Action::Added, Subject::Symbol, readable(come), None, false),
            (None, None) => {}
        }
    }
}
