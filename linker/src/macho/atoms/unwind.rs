//! Gathers each function's unwind rules from `__compact_unwind` and `__eh_frame`.

use object::macho;

use super::relocations::{Named, Raw};
use super::{Class, NO_ATOM, Splitter, Target};
use crate::diagnostics::{Result, bail};
use crate::macho::cpu::{self, Field};
use crate::macho::encode::read_signed;
use crate::macho::input::object::Section;

const MODE: u32 = 0x0f00_0000;
/// The bits that the linker sets: whether there is an LSDA, and the personality's number.
const LINKER_BITS: u32 = 0x7000_0000;

/// The unwind rules for the code from one place in an atom on.
#[derive(Clone, Copy)]
pub(in crate::macho) struct Unwind {
    pub atom: u32,
    /// In the atom.
    pub offset: u32,
    pub(super) length: u32,
    /// 0 if the code cannot be unwound.
    pub encoding: u32,
    /// With the offset in it.
    pub personality: Option<(Target, u32)>,
    /// The atom of the exception tables, and the offset in it.
    pub lsda: Option<(u32, u32)>,
    /// The atom of the function's record in `__eh_frame`, if the output needs it.
    pub frame: Option<u32>,
}

impl Unwind {
    pub(super) fn new((atom, offset): (u32, u32), length: u32, encoding: u32) -> Unwind {
        Unwind { atom, offset, length, encoding, personality: None, lsda: None, frame: None }
    }

    fn start(&self) -> (u32, u32) {
        (self.atom, self.offset)
    }
}

impl Splitter<'_, '_> {
    pub(super) fn read_unwind_records(&mut self) -> Result<()> {
        let (object, options) = (self.object, self.inputs.options);
        let dwarf_mode = cpu::dwarf_mode(self.inputs.target.arch.cpu);
        let mut entries = Vec::new();
        let mut described = Vec::new();
        for (index, section) in object.sections.iter().enumerate() {
            if section.is_named("__LD", "__compact_unwind") && !options.no_compact_unwind {
                self.read_compact(section, &mut entries).map_err(|error| error.at(section))?;
            } else if self.atoms.sections[index].0 == Class::Frames {
                self.read_frames(index, &mut described).map_err(|error| error.at(section))?;
            }
        }
        // An entry in DWARF mode says only that the rules are in `__eh_frame`.
        entries.retain(|entry| entry.encoding & MODE != dwarf_mode && entry.length != 0);
        entries.sort_by_key(Unwind::start);
        let compact = entries.len();
        for entry in described.into_iter().filter(|entry| entry.length != 0) {
            match entries[..compact].binary_search_by_key(&entry.start(), Unwind::start) {
                Ok(at) if entries[at].encoding == 0 => entries[at] = Unwind { encoding: dwarf_mode, ..entry },
                Ok(at) => entries[at].frame = entry.frame.filter(|_| options.keep_dwarf_unwind),
                Err(_) => entries.push(Unwind { encoding: dwarf_mode, ..entry }),
            }
        }
        entries.sort_by_key(Unwind::start);
        entries.dedup_by_key(|entry| entry.start());
        self.cover_gaps(&mut entries);
        for (number, entry) in entries.iter().enumerate().rev() {
            self.atoms.list[entry.atom as usize].first_unwind = number as u32;
        }
        self.atoms.unwind = entries;
        Ok(())
    }

    /// An entry of the output's table holds until the next, so code without rules needs an entry that says so.
    /// Code that a function's entry spans may be an atom of its own, which needs a copy of the entry.
    fn cover_gaps(&self, entries: &mut Vec<Unwind>) {
        let (atoms, known) = (&self.atoms, entries.len());
        let has_code = macho::S_ATTR_PURE_INSTRUCTIONS.0 | macho::S_ATTR_SOME_INSTRUCTIONS.0;
        let mut next = 0;
        for (section, (_, range)) in self.object.sections.iter().zip(&atoms.sections) {
            if section.flags.0 & has_code == 0 {
                continue;
            }
            let mut labels = atoms.labels_of(range.clone()).iter().peekable();
            for index in range.clone() {
                let atom = &atoms.list[index as usize];
                let inner = std::iter::from_fn(|| labels.next_if(|label| label.atom == index))
                    .map(|label| label.offset - atom.offset);
                for offset in
                    [0].into_iter().chain(inner.filter(|&offset| offset != 0)).filter(|&offset| offset < atom.size)
                {
                    next += entries[next..known].iter().take_while(|entry| entry.start() <= (index, offset)).count();
                    let spans = |entry: &Unwind| {
                        let start = u64::from(atoms.list[entry.atom as usize].offset + entry.offset);
                        entry.atom >= range.start && u64::from(atom.offset + offset) < start + u64::from(entry.length)
                    };
                    match entries[..next].last().copied().filter(spans) {
                        Some(entry) if entry.atom == index => {}
                        Some(entry) => {
                            let is_portable = entry.lsda.is_none()
                                && entry.frame.is_none()
                                && !cpu::encoding_reads_code(self.inputs.target.arch.cpu, entry.encoding);
                            entries.extend((is_portable && offset == 0).then_some(Unwind {
                                atom: index,
                                offset,
                                ..entry
                            }));
                        }
                        None => entries.push(Unwind::new((index, offset), 0, 0)),
                    }
                }
            }
        }
        if entries.len() != known {
            entries.sort_by_key(Unwind::start);
            entries.dedup_by_key(|entry| entry.start());
        }
    }

    /// Each record has a function, a length, an encoding, a personality routine and an LSDA.
    fn read_compact(&mut self, section: &Section, entries: &mut Vec<Unwind>) -> Result<()> {
        if !section.data.len().is_multiple_of(32) {
            bail!("its size is not a multiple of 32");
        }
        let first = entries.len();
        let word = |record: &[u8], at| read_signed(record, at, 4).unwrap_or(0) as u32;
        let records = section.data.chunks_exact(32);
        entries
            .extend(records.map(|record| Unwind::new((NO_ATOM, 0), word(record, 8), word(record, 12) & !LINKER_BITS)));
        self.decode(section, |this, raw| {
            let entry = &mut entries[first + raw.offset as usize / 32];
            match raw.offset % 32 {
                _ if raw.shape.field != Field::Pointer || raw.minus.is_some() => {
                    bail!("expected a pointer at {:#x}", raw.offset)
                }
                0 => (entry.atom, entry.offset) = this.own_place(raw)?.unwrap_or((NO_ATOM, 0)),
                16 => {
                    let (target, within, addend) = this.locate(raw.target, raw.addend, raw.addend)?;
                    entry.personality = Some(this.slot_target(target, within.wrapping_add(addend))?);
                }
                24 => match this.own_place(raw)? {
                    Some((atom, offset)) => entry.lsda = Some((this.keep(atom), offset)),
                    None => bail!("the LSDA at {:#x} is not in this object", raw.offset),
                },
                _ => bail!("unexpected relocation at {:#x}", raw.offset),
            }
            Ok(())
        })?;
        entries.retain(|entry| entry.atom != NO_ATOM);
        Ok(())
    }

    /// The atom and offset in this very object that a pointer refers to, even if it names a weak symbol that lost.
    fn own_place(&self, raw: Raw) -> Result<Option<(u32, u32)>> {
        let (section, address) = match raw.target {
            Named::Section(section) => (section, raw.addend),
            Named::Entry(index) if self.atoms.of_entry[index as usize] == NO_ATOM => return Ok(None),
            Named::Entry(index) => {
                let entry = self.object.entry(index);
                (entry.section(), raw.addend.wrapping_add_unsigned(entry.value()))
            }
        };
        self.place_in(section, address as u64).map(Some)
    }

    pub(super) fn place_in(&self, section: usize, address: u64) -> Result<(u32, u32)> {
        let header = &self.object.sections[section];
        let offset = address.wrapping_sub(header.address);
        if offset > header.size.into() {
            bail!("an unwind record points outside {header}");
        }
        let atom = self.atom_at(section, offset as i64)?;
        Ok((atom, offset as u32 - self.atoms.list[atom as usize].offset))
    }
}
