//! Decodes relocation tables. An entry names a symbol or a section; the result names an atom or a global.

use object::LittleEndian as LE;
use object::macho::RelocationInfo;

use super::{Class, NO_ATOM, Splitter};
use crate::diagnostics::{Result, bail, error};
use crate::macho::cpu::{self, Field, Record, Shape, Via};
use crate::macho::encode::{read_signed, text};
use crate::macho::input::object::{Section, SymbolKind};
use crate::macho::load::SymbolId;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::macho) enum Target {
    /// An atom of the same object.
    Atom(u32),
    Symbol(SymbolId),
    /// Address 0, for a local constant, whose value is in the addend.
    Zero,
}

const SYMBOL_BIT: u32 = 1 << 31;

impl Target {
    fn pack(self) -> u32 {
        match self {
            Target::Atom(index) => index,
            Target::Symbol(id) => id.0 | SYMBOL_BIT,
            Target::Zero => u32::MAX,
        }
    }

    #[inline]
    fn unpack(packed: u32) -> Target {
        match packed {
            ..SYMBOL_BIT => Target::Atom(packed),
            u32::MAX => Target::Zero,
            _ => Target::Symbol(SymbolId(packed & !SYMBOL_BIT)),
        }
    }
}

#[derive(Clone, Copy)]
pub(in crate::macho) struct Relocation {
    /// In the section.
    pub offset: u32,
    target: u32,
    /// A difference's second target. Otherwise, the offset in the target atom that a GOT slot points to.
    extra: u32,
    pub shape: Shape,
    /// Added to the address of the target, or of its stub or slot.
    pub addend: i64,
}

impl Relocation {
    pub(super) fn new(offset: u32, shape: Shape, target: Target, addend: i64) -> Relocation {
        Relocation { offset, target: target.pack(), extra: 0, shape, addend }
    }

    pub(super) fn difference(offset: u32, width: u32, target: Target, minus: Target, addend: i64) -> Relocation {
        let field = if width == 8 { Field::Difference64 } else { Field::Difference32 };
        Relocation {
            offset,
            target: target.pack(),
            extra: minus.pack(),
            shape: Shape::new(field, Via::Direct, 0),
            addend,
        }
    }

    #[inline]
    pub fn target(&self) -> Target {
        Target::unpack(self.target)
    }

    #[inline]
    pub fn subtrahend(&self) -> Option<Target> {
        matches!(self.shape.field, Field::Difference32 | Field::Difference64).then(|| Target::unpack(self.extra))
    }

    /// Meaningful only for a relocation that goes through the GOT.
    #[inline]
    pub fn offset_in_target(&self) -> u32 {
        self.extra
    }
}

/// What an entry of the file names.
#[derive(Clone, Copy)]
pub(super) enum Named {
    Entry(u32),
    Section(usize),
}

/// One or two entries of the file, put together.
#[derive(Clone, Copy)]
pub(super) struct Raw {
    pub offset: u32,
    pub shape: Shape,
    pub target: Named,
    pub minus: Option<Named>,
    /// With a section as the target, this includes the target's address in the object.
    pub addend: i64,
}

impl<'i> Splitter<'i, '_> {
    #[inline]
    fn named(&self, entry: &RelocationInfo) -> Result<Named> {
        let number = entry.r_symbolnum;
        match entry.r_extern {
            true if (number as usize) < self.ids.len() => Ok(Named::Entry(number)),
            false if (1..=self.object.sections.len()).contains(&(number as usize)) => {
                Ok(Named::Section(number as usize - 1))
            }
            _ => bail!("the relocation at {:#x} names a symbol or a section that does not exist", entry.r_address),
        }
    }

    /// Calls `found` with each relocation of a section, in the file's order.
    #[inline]
    pub(super) fn decode(
        &mut self,
        section: &Section,
        mut found: impl FnMut(&mut Self, Raw) -> Result<()>,
    ) -> Result<()> {
        let cpu = self.inputs.target.arch.cpu;
        let mut entries = section.relocations.iter().map(|entry| entry.info(LE));
        let classify = |entry: &RelocationInfo| {
            let before = section.data.get(..entry.r_address as usize).unwrap_or_default();
            cpu::classify(cpu, entry, before).ok_or_else(|| {
                let RelocationInfo { r_address, r_type, r_pcrel, r_length, .. } = entry;
                let form = if *r_pcrel { "relative" } else { "absolute" };
                error!(
                    "unsupported relocation at {r_address:#x}: type {}, {form}, of {} bytes",
                    r_type.0,
                    1 << r_length
                )
            })
        };
        while let Some(first) = entries.next() {
            let (mut entry, mut record) = (first, classify(&first)?);
            let (mut addend, mut minus) = (0, None);
            let offset = first.r_address;
            let unpaired = || error!("the relocation at {offset:#x} lacks the second half of its pair");
            if let Record::Addend(_) | Record::Subtractor = record {
                entry = entries.next().filter(|second| second.r_address == offset).ok_or_else(unpaired)?;
                let second = classify(&entry)?;
                match (record, &second) {
                    (Record::Addend(value), Record::Instruction(_)) => addend = value,
                    (Record::Subtractor, Record::Embedded(_)) if !entry.r_pcrel && entry.r_length == first.r_length => {
                        minus = Some(self.named(&first)?);
                    }
                    _ => return Err(unpaired()),
                }
                record = second;
            }
            let (Record::Embedded(shape) | Record::Instruction(shape)) = record else { return Err(unpaired()) };
            let (target, width) = (self.named(&entry)?, shape.field.width());
            let stored = read_signed(section.data, offset as usize, width as usize);
            let stored = stored.ok_or_else(|| error!("the relocation at {offset:#x} is outside the section"))?;
            match (record, target) {
                (Record::Embedded(_), Named::Section(_)) if entry.r_pcrel => {
                    addend = (section.address + u64::from(offset) + u64::from(shape.bias)) as i64 + stored;
                }
                // The assembler has already counted the bytes that follow the field.
                (Record::Embedded(_), _) if entry.r_pcrel => addend = stored + i64::from(shape.bias) - i64::from(width),
                (Record::Embedded(_), _) => addend = stored,
                (_, Named::Section(_)) => bail!("the relocation at {offset:#x} must name a symbol"),
                _ => {}
            }
            found(self, Raw { offset, shape, target, minus, addend })?;
        }
        Ok(())
    }

    pub(super) fn bind_relocations(&mut self) -> Result<()> {
        let object = self.object;
        let is_linked = |index: &usize| !matches!(self.atoms.sections[*index].0, Class::Unlinked | Class::Frames);
        let linked: Vec<usize> = (0..object.sections.len())
            .filter(is_linked)
            .filter(|&i| !object.sections[i].relocations.is_empty())
            .collect();
        self.atoms
            .relocations
            .reserve_exact(linked.iter().map(|&index| object.sections[index].relocations.len()).sum());
        linked
            .into_iter()
            .try_for_each(|index| self.bind_section(index).map_err(|error| error.at(&object.sections[index])))
    }

    fn bind_section(&mut self, index: usize) -> Result<()> {
        let (section, first) = (&self.object.sections[index], self.atoms.relocations.len());
        self.decode(section, |this, raw| {
            let relocation = this.bind(index, raw)?;
            this.atoms.relocations.push(relocation);
            Ok(())
        })?;
        let relocations = &mut self.atoms.relocations[first..];
        // Assemblers write them from last to first.
        relocations.reverse();
        if !relocations.is_sorted_by_key(|relocation| relocation.offset) {
            relocations.sort_by_key(|relocation| relocation.offset);
        }
        if self.atoms.sections[index].0 == Class::InitializerOffsets {
            for (relocation, number) in relocations.iter_mut().zip(0..) {
                if relocation.shape.field != Field::Pointer || relocation.offset != number * 8 {
                    bail!("each entry must be a pointer to a function");
                }
                (relocation.offset, relocation.shape) = (number * 4, Shape::new(Field::ImageOffset32, Via::Direct, 0));
            }
        }
        self.distribute(index, first)
    }

    /// Hands the relocations from `first` on, which are sorted, to the atoms of their section.
    pub(super) fn distribute(&mut self, section: usize, first: usize) -> Result<()> {
        let (atoms, relocations) = (self.atoms.sections[section].1.clone(), &self.atoms.relocations);
        let (mut next, mut covered) = (first, 0);
        for atom in &mut self.atoms.list[atoms.start as usize..atoms.end as usize] {
            let (start, end) = (next as u32, atom.offset + atom.size);
            while let Some(relocation) = relocations.get(next).filter(|relocation| relocation.offset < end) {
                if relocation.offset < covered.max(atom.offset)
                    || end - relocation.offset < relocation.shape.field.width()
                {
                    bail!("the relocation at {:#x} overlaps another, or a symbol splits it", relocation.offset);
                }
                (next, covered) = (next + 1, relocation.offset + relocation.shape.field.width());
            }
            atom.relocations = start..next as u32;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn bind(&mut self, section: usize, raw: Raw) -> Result<Relocation> {
        let Raw { offset, mut shape, .. } = raw;
        if let Some(minus) = raw.minus {
            return self.bind_difference(section, raw, minus);
        }
        // The top byte of a pointer may hold a tag.
        let (target, within, addend) = self.locate(raw.target, raw.addend, raw.addend << 8 >> 8)?;
        if matches!(shape.via, Via::Direct | Via::Call) {
            let (target, addend) = self.follow_winner(target, within.wrapping_add(addend));
            return Ok(Relocation::new(offset, shape, target, addend));
        }
        if addend != 0 && shape.field == Field::Relative32 {
            shape.via = Via::Got;
        } else if addend != 0 {
            bail!("the load from the GOT at {offset:#x} cannot have an addend");
        }
        let (target, within) = self.slot_target(target, within)?;
        Ok(Relocation { extra: within, ..Relocation::new(offset, shape, target, addend) })
    }

    /// What a GOT slot can point to: a global, or a place in an atom.
    pub(super) fn slot_target(&mut self, target: Target, within: i64) -> Result<(Target, u32)> {
        match (target, u32::try_from(within)) {
            (Target::Atom(_) | Target::Symbol(_), Ok(0)) => Ok((self.follow_winner(target, 0).0, 0)),
            (Target::Atom(index), Ok(within)) => Ok((Target::Atom(self.keep(index)), within)),
            _ => bail!("a GOT slot must point to a symbol"),
        }
    }

    #[inline(never)]
    fn bind_difference(&mut self, section: usize, raw: Raw, minus: Named) -> Result<Relocation> {
        let here = self.object.sections[section].address as i64 + i64::from(raw.offset);
        let own_atom = self.atoms.find(section, raw.offset.into()).unwrap_or(NO_ATOM);
        let (mut addend, mut hint) = (raw.addend, raw.addend);
        let (minus, within) = match minus {
            // Neither address is stored. The subtrahend is nearly always the field itself.
            Named::Section(other) => {
                let atom = if other == section { own_atom } else { self.atom_at(other, 0)? };
                let start = self.atom_address(atom);
                (addend, hint) =
                    (addend.wrapping_add(start), hint.wrapping_add(if other == section { here } else { start }));
                (Target::Atom(atom), 0)
            }
            // A weak symbol here means this copy of it, whichever copy wins. As for Apple's linker, the stored address
            // is the target's own: tables that count from their start depend on that.
            Named::Entry(index) if self.atoms.of_entry[index as usize] != NO_ATOM => {
                let (atom, value) = (self.atoms.of_entry[index as usize], self.object.entry(index).value() as i64);
                (Target::Atom(atom), value - self.atom_address(atom))
            }
            Named::Entry(_) => self.locate(minus, 0, 0).map(|(target, within, _)| (target, within))?,
        };
        let (minus, minus_addend) =
            if minus == Target::Atom(own_atom) { (minus, within) } else { self.follow_winner(minus, within) };
        let (target, within, addend) = self.locate(raw.target, addend, hint)?;
        let (target, addend) = self.follow_winner(target, within.wrapping_add(addend));
        Ok(Relocation::difference(
            raw.offset,
            raw.shape.field.width(),
            target,
            minus,
            addend.wrapping_sub(minus_addend),
        ))
    }

    /// The target, the offset in it of what is named, and the addend that is left.
    /// If a section is named, the address `hint` picks the atom.
    #[inline(always)]
    pub(super) fn locate(&self, named: Named, addend: i64, hint: i64) -> Result<(Target, i64, i64)> {
        let index = match named {
            Named::Entry(index) => index,
            Named::Section(section) => {
                let atom = self.atom_at(section, hint.wrapping_sub(self.object.sections[section].address as i64))?;
                return Ok((Target::Atom(atom), addend.wrapping_sub(self.atom_address(atom)), 0));
            }
        };
        if self.ids[index as usize] != SymbolId::LOCAL {
            return Ok((Target::Symbol(self.ids[index as usize]), 0, addend));
        }
        let (entry, atom) = (self.object.entry(index), self.atoms.of_entry[index as usize]);
        match entry.kind() {
            SymbolKind::InSection if atom != NO_ATOM => {
                Ok((Target::Atom(atom), entry.value() as i64 - self.atom_address(atom), addend))
            }
            SymbolKind::Absolute => Ok((Target::Zero, entry.value() as i64, addend)),
            _ => bail!("a relocation refers to {}, which has no place in the output", text(self.object.name(entry))),
        }
    }

    pub(super) fn atom_at(&self, section: usize, offset: i64) -> Result<u32> {
        let is_addressable = !matches!(self.atoms.sections[section].0, Class::InitializerOffsets | Class::Frames);
        let atom = self.atoms.find(section, offset).filter(|_| is_addressable);
        atom.ok_or_else(|| {
            error!("a relocation refers to {}, which has no place in the output", self.object.sections[section])
        })
    }

    #[inline]
    pub(super) fn atom_address(&self, index: u32) -> i64 {
        let atom = &self.atoms.list[index as usize];
        (self.object.sections[usize::from(atom.section)].address + u64::from(atom.offset)) as i64
    }

    /// A reference into a weak definition that lost goes to the same offset in the winner.
    #[inline]
    fn follow_winner(&mut self, target: Target, addend: i64) -> (Target, i64) {
        match target {
            Target::Atom(index) if self.atoms.list[index as usize].is_dropped => {
                let winner = self.winners.binary_search_by_key(&index, |(loser, _)| *loser);
                (
                    winner
                        .map(|at| Target::Symbol(self.winners[at].1))
                        .unwrap_or_else(|_| Target::Atom(self.keep(index))),
                    addend,
                )
            }
            _ => (target, addend),
        }
    }

    /// For references that need this very atom.
    pub(super) fn keep(&mut self, index: u32) -> u32 {
        self.atoms.list[index as usize].is_dropped = false;
        index
    }
}
