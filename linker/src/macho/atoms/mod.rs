//! Splits each object into atoms, and turns its relocations and unwind records into references between them.

mod frames;
mod relocations;
mod unwind;

use std::ops::{Index, Range};

use object::macho;
use rayon::prelude::*;

pub(super) use self::relocations::{Relocation, Target};
pub(super) use self::unwind::Unwind;
use super::explain;
use super::input::object::{Object, Section, SymbolKind, is_zero_fill};
use super::load::{EntryId, Inputs, Strength, SymbolId};
use crate::diagnostics::{Result, bail};
use crate::tasks::SmallTasks;

/// In place of an atom's index, for a symbol whose section is not linked.
pub(super) const NO_ATOM: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct AtomId {
    pub object: u32,
    pub index: u32,
}

/// One value for each atom of the link.
pub(super) struct PerAtom<T>(pub Vec<Vec<T>>);

impl<T> Index<AtomId> for PerAtom<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: AtomId) -> &T {
        &self.0[id.object as usize][id.index as usize]
    }
}

/// How a section is split.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    /// Debug info, and sections that the linker reads but does not copy.
    Unlinked,
    /// At symbols, if the object allows it.
    Regular,
    Strings,
    /// Into constants of this size.
    Literals(u8),
    /// Into records of this size, each of which stands for the string that it points to.
    StringReferences(u8),
    /// Pointers to initializers, which shrink to 32-bit offsets.
    InitializerOffsets,
    /// Into the records of `__eh_frame`.
    Frames,
}

#[derive(Clone)]
pub(super) struct Atom {
    /// In its section. The output keeps this offset modulo the alignment, for the sake of labels inside the atom.
    pub offset: u32,
    pub size: u32,
    relocations: Range<u32>,
    first_unwind: u32,
    pub section: u8,
    /// As a power of two.
    pub alignment: u8,
    /// A weak definition that lost, or an empty section without symbols. Nothing refers to such an atom.
    pub is_dropped: bool,
}

/// A symbol that is defined in an atom.
#[derive(Clone, Copy)]
pub(super) struct Label {
    pub atom: u32,
    /// In the section.
    pub offset: u32,
    /// The distance to the next symbol, or to the atom's end.
    pub size: u32,
    pub entry: u32,
}

/// The atoms of one object.
#[derive(Default)]
pub(super) struct Atoms {
    /// By section, and then by offset.
    pub list: Vec<Atom>,
    pub sections: Vec<(Class, Range<u32>)>,
    /// In the order of their atoms.
    pub labels: Vec<Label>,
    /// The atom of each entry of the symbol table.
    pub of_entry: Vec<u32>,
    relocations: Vec<Relocation>,
    /// In the order of their atoms.
    pub unwind: Vec<Unwind>,
}

impl Atoms {
    #[inline]
    pub fn relocations(&self, atom: &Atom) -> &[Relocation] {
        &self.relocations[atom.relocations.start as usize..atom.relocations.end as usize]
    }

    #[inline]
    pub fn unwind_of(&self, index: u32) -> impl Iterator<Item = &Unwind> {
        let rest = self.unwind.get(self.list[index as usize].first_unwind as usize..).unwrap_or_default();
        rest.iter().take_while(move |entry| entry.atom == index)
    }

    pub fn labels_of(&self, atoms: Range<u32>) -> &[Label] {
        let [start, end] =
            [atoms.start, atoms.end].map(|index| self.labels.partition_point(|label| label.atom < index));
        &self.labels[start..end]
    }

    #[inline]
    pub fn class(&self, atom: &Atom) -> Class {
        self.sections[usize::from(atom.section)].0
    }

    /// The atom's bytes in the input. Empty if they are all zero.
    #[inline]
    pub fn data<'a>(&self, object: &Object<'a>, atom: &Atom) -> &'a [u8] {
        let data = object.sections[usize::from(atom.section)].data;
        match self.class(atom) {
            Class::InitializerOffsets => &[],
            _ => data.get(atom.offset as usize..(atom.offset + atom.size) as usize).unwrap_or_default(),
        }
    }

    /// The atom that holds an offset of a section, or the nearest if the offset is outside it.
    #[inline]
    pub fn find(&self, section: usize, offset: i64) -> Option<u32> {
        let range = &self.sections.get(section)?.1;
        let atoms = &self.list[range.start as usize..range.end as usize];
        let index = atoms.partition_point(|atom| i64::from(atom.offset) <= offset).saturating_sub(1);
        (!atoms.is_empty()).then_some(range.start + index as u32)
    }
}

pub(super) fn split<'a>(inputs: &Inputs<'a>) -> Result<Vec<Atoms>> {
    let diagnostics = &inputs.session.diagnostics;
    let split_one = |(number, object): (usize, &Object<'a>)| {
        let splitter = Splitter {
            inputs,
            object,
            number: number as u32,
            ids: &inputs.ids[number],
            atoms: Atoms::default(),
            winners: Vec::new(),
        };
        diagnostics.keep_going(splitter.run().map_err(|error| error.at(object.origin))).unwrap_or_default()
    };
    let atoms = inputs.objects.par_iter().in_small_tasks().enumerate().map(split_one).collect();
    diagnostics.check().map(|()| atoms)
}

struct Splitter<'i, 'a> {
    inputs: &'i Inputs<'a>,
    object: &'i Object<'a>,
    number: u32,
    ids: &'i [SymbolId],
    atoms: Atoms,
    /// Each atom that lost, with the name whose definition replaces it.
    winners: Vec<(u32, SymbolId)>,
}

impl Splitter<'_, '_> {
    fn run(mut self) -> Result<Atoms> {
        let object = self.object;
        let in_sections = object.entries().filter(|(_, entry)| entry.kind() == SymbolKind::InSection);
        let mut symbols: Vec<(u64, u32)> = Vec::with_capacity(object.entries().len());
        symbols.extend(in_sections.map(|(index, entry)| {
            ((entry.section() as u64) << 32 | (entry.value() - object.sections[entry.section()].address), index)
        }));
        // Compilers list locals and globals apart, each mostly in order, which a merge sort takes advantage of.
        symbols.sort_by_key(|&(position, _)| position);
        self.atoms.of_entry = vec![NO_ATOM; object.entries().len()];
        self.atoms.labels.reserve_exact(symbols.len());
        self.atoms.list.reserve(symbols.len() + object.sections.len());

        let mut rest = &symbols[..];
        for (index, section) in object.sections.iter().enumerate() {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|(position, _)| position >> 32 == index as u64));
            self.split_section(index as u8, section, own).map_err(|error| error.at(section))?;
        }
        self.drop_losers();
        self.bind_relocations()?;
        self.read_unwind_records()?;
        Ok(self.atoms)
    }

    fn classify(&self, section: &Section) -> Result<Class> {
        let has_only = |size: u32, pointers: usize| {
            section.size.is_multiple_of(size) && section.relocations.len() == (section.size / size) as usize * pointers
        };
        Ok(match section.flags.typ() {
            _ if section.flags.contains(macho::S_ATTR_DEBUG) => Class::Unlinked,
            _ if matches!(section.segment, b"__DWARF" | b"__LLVM" | b"__LD") => Class::Unlinked,
            _ if section.name == b"__objc_imageinfo" && !self.object.origin.is_synthetic => Class::Unlinked,
            _ if matches!(section.segment, b"__LINKEDIT" | b"__PAGEZERO") => bail!("the segment's name is reserved"),
            _ if is_zero_fill(section.flags) => Class::Regular,
            _ if section.is_named("__TEXT", "__eh_frame") => Class::Frames,
            macho::S_CSTRING_LITERALS if section.relocations.is_empty() => Class::Strings,
            macho::S_4BYTE_LITERALS if has_only(4, 0) => Class::Literals(4),
            macho::S_8BYTE_LITERALS if has_only(8, 0) => Class::Literals(8),
            macho::S_16BYTE_LITERALS if has_only(16, 0) => Class::Literals(16),
            macho::S_LITERAL_POINTERS if has_only(8, 1) => Class::StringReferences(8),
            macho::S_REGULAR if section.name == b"__cfstring" && has_only(32, 2) => Class::StringReferences(32),
            macho::S_MOD_INIT_FUNC_POINTERS
                if self.inputs.uses_chained_fixups() || self.inputs.options.init_offsets =>
            {
                if !has_only(8, 1) {
                    bail!("each entry must be a pointer to a function");
                }
                Class::InitializerOffsets
            }
            macho::S_SYMBOL_STUBS | macho::S_LAZY_SYMBOL_POINTERS | macho::S_NON_LAZY_SYMBOL_POINTERS
                if section.size != 0 && !has_only(8, 1) =>
            {
                bail!("kld does not support stubs or indirect pointers that an object defines itself")
            }
            _ => Class::Regular,
        })
    }

    /// `symbols` holds the position and the index of each symbol of the section, in order.
    fn split_section(&mut self, index: u8, section: &Section, symbols: &[(u64, u32)]) -> Result<()> {
        let class = self.classify(section)?;
        let first = self.atoms.list.len();
        let list = &mut self.atoms.list;
        let mut add = |start: u32, end: u32, alignment: u8| {
            let (offset, size) = (start, end - start);
            list.push(Atom {
                offset,
                size,
                relocations: 0..0,
                first_unwind: u32::MAX,
                section: index,
                alignment,
                is_dropped: false,
            });
        };
        // A literal moves alone, and needs only the alignment that its offset shows.
        let own_alignment = |offset: u32| section.alignment.min(offset.trailing_zeros() as u8);
        match class {
            Class::Unlinked => {}
            _ if section.size == 0 => add(0, 0, section.alignment),
            Class::Regular => {
                let alignment =
                    section.alignment.max(if section.flags.typ() == macho::S_THREAD_LOCAL_VARIABLES { 3 } else { 0 });
                let starts_atom =
                    |index| self.object.splits_at_symbols && !self.object.entry(index).has(macho::N_ALT_ENTRY);
                let mut start = 0;
                for &(position, index) in symbols {
                    if position as u32 != start && starts_atom(index) {
                        add(std::mem::replace(&mut start, position as u32), position as u32, alignment);
                    }
                }
                add(start, section.size, alignment);
            }
            Class::Strings => {
                let mut start = 0;
                for end in memchr::memchr_iter(0, section.data).map(|nul| nul as u32 + 1) {
                    add(start, end, own_alignment(start));
                    start = end;
                }
                if start != section.size {
                    bail!("the last string has no terminator");
                }
            }
            Class::Literals(size) | Class::StringReferences(size) => {
                (0..section.size)
                    .step_by(size.into())
                    .for_each(|start| add(start, start + u32::from(size), own_alignment(start)));
            }
            Class::InitializerOffsets => add(0, section.size / 2, 2),
            Class::Frames => {
                frames::records(section.data)?.into_iter().for_each(|record| add(record.start, record.end, 0))
            }
        }
        let atoms = first as u32..self.atoms.list.len() as u32;
        self.atoms.sections.push((class, atoms.clone()));
        if matches!(class, Class::Unlinked | Class::InitializerOffsets | Class::Frames) {
            return Ok(());
        }
        self.atoms.list[first].is_dropped = section.size == 0 && symbols.is_empty();
        self.attach_labels(atoms, symbols);
        Ok(())
    }

    fn attach_labels(&mut self, atoms: Range<u32>, symbols: &[(u64, u32)]) {
        let Atoms { list, labels, of_entry, .. } = &mut self.atoms;
        let (mut atom, mut next) = (atoms.start, 0);
        for &(position, entry) in symbols {
            let offset = position as u32;
            while atom + 1 < atoms.end && list[atom as usize + 1].offset <= offset {
                atom += 1;
            }
            while symbols.get(next).is_some_and(|&(other, _)| other <= position) {
                next += 1;
            }
            let end = list[atom as usize].offset + list[atom as usize].size;
            let size = symbols.get(next).map_or(end, |&(other, _)| end.min(other as u32)) - offset;
            labels.push(Label { atom, offset, size, entry });
            of_entry[entry as usize] = atom;
        }
    }

    /// Drops each atom whose names are all defined elsewhere, and reports names with two strong definitions.
    fn drop_losers(&mut self) {
        let (inputs, object, ids) = (self.inputs, self.object, self.ids);
        let winner = |index: u32| inputs.table.definition(ids[index as usize]).map(|(_, winner)| winner);
        let has_lost = |index: u32| winner(index) != Some(EntryId { object: self.number, index });
        let mut has_losers = false;
        for (index, entry) in object.entries().filter(|(_, entry)| entry.is_external()) {
            if matches!(entry.kind(), SymbolKind::Undefined | SymbolKind::Common) || !has_lost(index) {
                continue;
            }
            has_losers = true;
            if !entry.has(macho::N_WEAK_DEF)
                && let Some((Strength::Strong, first)) = inputs.table.definition(ids[index as usize])
            {
                explain::duplicate(inputs, first, EntryId { object: self.number, index });
            }
        }
        if !has_losers || !object.splits_at_symbols {
            return;
        }
        for labels in self.atoms.labels.chunk_by(|a, b| a.atom == b.atom) {
            let atom = &mut self.atoms.list[labels[0].atom as usize];
            let globals = || labels.iter().filter(|label| ids[label.entry as usize] != SymbolId::LOCAL);
            if let Some(first) = globals().next().filter(|label| label.offset == atom.offset)
                && globals().all(|label| has_lost(label.entry))
            {
                atom.is_dropped = true;
                self.winners.push((first.atom, ids[first.entry as usize]));
            }
        }
    }
}
