//! Finds a place for each section that a script does not name, as GNU ld does.

use super::Class;
use crate::elf::Link;
use crate::elf::layout::{Layout, OutputSection, Source, Step};
use crate::elf::options::{Orphans, Severity};
use crate::elf::raw::*;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Note,
    Code,
    ReadOnly,
    Tls,
    Data,
    Zeros,
}

impl Kind {
    fn of(section: &OutputSection) -> Option<Self> {
        let header = &section.header;
        Some(match () {
            () if !header.has(SHF_ALLOC) => return None,
            () if header.kind == SHT_NOTE || section.class == Class::Interpreter => Self::Note,
            () if header.has(SHF_TLS) => Self::Tls,
            () if header.kind == SHT_NOBITS => Self::Zeros,
            () if header.has(SHF_WRITE) => Self::Data,
            () if header.has(SHF_EXECINSTR) => Self::Code,
            () => Self::ReadOnly,
        })
    }

    /// The section that orphans of this kind follow if the script has it.
    fn usual_name(self) -> Option<&'static [u8]> {
        match self {
            Self::Code => Some(b".text"),
            Self::ReadOnly => Some(b".rodata"),
            Self::Data => Some(b".data"),
            Self::Zeros => Some(b".bss"),
            Self::Note | Self::Tls => None,
        }
    }

    /// What they follow if there is nothing of their own kind.
    fn may_follow(self, other: Self) -> bool {
        match self {
            Self::Note | Self::Code => false,
            Self::ReadOnly => matches!(other, Self::Note | Self::Code),
            Self::Tls | Self::Data => other != Self::Zeros,
            Self::Zeros => true,
        }
    }
}

pub(super) fn place(link: &Link, layout: &mut Layout, orphans: &[usize]) {
    // The latest orphan of each kind, which the next one follows.
    let mut latest = [None; Kind::Zeros as usize + 1];
    let mut tables = Vec::new();
    for &orphan in orphans {
        let section = &layout.sections[orphan];
        report(link, section);
        let Some(kind) = Kind::of(section).filter(|_| !link.options.is_relocatable()) else {
            if section.role.is_some() { &mut tables } else { &mut layout.steps }.push(Step::Section(orphan));
            continue;
        };
        let position = match latest[kind as usize].replace(orphan).filter(|_| kind != Kind::Tls) {
            Some(before) => {
                sections(layout).find(|&(_, index)| index == before).map_or(0, |(position, _)| position + 1)
            }
            None => position_after(layout, neighbour(layout, section, kind)),
        };
        layout.steps.insert(position, Step::Section(orphan));
    }
    layout.steps.append(&mut tables);
}

/// The position among the steps, and the index, of each section.
fn sections(layout: &Layout) -> impl Iterator<Item = (usize, usize)> {
    let steps = layout.steps.iter().enumerate();
    steps.filter_map(|(position, step)| if let Step::Section(index) = *step { Some((position, index)) } else { None })
}

/// The step that holds the section which an orphan is to follow.
fn neighbour(layout: &Layout, orphan: &OutputSection, kind: Kind) -> Option<usize> {
    let all = || sections(layout).map(|(position, index)| (position, &layout.sections[index]));
    let last = |test: &dyn Fn(&OutputSection, Kind) -> bool| {
        let filled = all().filter(|(_, other)| other.members().next().is_some() && other.overlay.is_none());
        filled.filter(|(_, other)| Kind::of(other).is_some_and(|own| test(other, own))).last()
    };
    // The template of thread-local data is one run, with its zeros last.
    let is_before_tls_zeros =
        |other: &OutputSection| other.header.kind != SHT_NOBITS || orphan.header.kind == SHT_NOBITS;
    if kind == Kind::Tls && last(&|other, own| own == kind && is_before_tls_zeros(other)).is_none() {
        let first = all().find(|(_, other)| other.header.has(SHF_TLS) && other.members().next().is_some());
        if let Some((first, _)) = first {
            return all().map(|(position, _)| position).take_while(|&position| position < first).last();
        }
    }
    let named = all().find(|(_, other)| Some(other.name) == kind.usual_name());
    let found = named
        .or_else(|| last(&|other, own| own == kind && (kind != Kind::Tls || is_before_tls_zeros(other))))
        .or_else(|| last(&|_, own| kind.may_follow(own)));
    found.map(|(position, _)| position)
}

/// Symbols that follow a section usually mark its end, but an assignment to `.` prepares the next loaded section.
fn position_after(layout: &Layout, neighbour: Option<usize>) -> usize {
    let start = neighbour.map_or(0, |position| position + 1);
    let rest = &layout.steps[start..];
    let next = rest.iter().position(|step| matches!(step, Step::Section(_) | Step::StartOverlay(_)));
    let is_loaded = |next: &usize| match rest[*next] {
        Step::Section(index) => {
            layout.sections[index].header.has(SHF_ALLOC) || layout.sections[index].members().next().is_none()
        }
        _ => true,
    };
    let Some(loaded) = next.filter(is_loaded) else { return start + next.unwrap_or(rest.len()) };
    let mut moves = (0..loaded).filter(|&at| matches!(rest[at], Step::Assign(own) if own.symbol == "."));
    // A script's first such assignment sets where the whole image starts.
    start + moves.nth(usize::from(neighbour.is_none())).unwrap_or(loaded)
}

fn report(link: &Link, section: &OutputSection) {
    let severity = match link.options.orphans {
        Orphans::Warn => Severity::Warn,
        Orphans::Error => Severity::Error,
        Orphans::Place | Orphans::Discard => return,
    };
    for member in section.members().filter(|member| member.size != 0) {
        let Source::Input { file, index } = member.source() else { continue };
        let object = &link.inputs.objects[file];
        let name = object.file.display_name(&object.file.sections[index as usize]);
        link.report(
            severity,
            format_args!("{}: orphan section {name}: the linker script does not place it", object.origin),
        );
    }
}
