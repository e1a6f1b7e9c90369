//! `.eh_frame` inputs, cut into their records so that those of dead code can be left out.

use std::ops::Range;

use rayon::prelude::*;

use super::Link;
use super::input::object::Object;
use super::raw::*;
use super::sections::State;
use crate::diagnostics::{Result, bail, error};
use crate::tasks::SmallTasks;

/// Where an FDE holds its function's address.
pub(crate) const FUNCTION_FIELD: u32 = 8;

pub(crate) struct Table<'a> {
    pub section: u32,
    pub data: &'a [u8],
    /// Sorted by offset.
    pub relocations: &'a [Rela],
}

#[derive(Clone)]
pub(crate) struct Record {
    pub table: u32,
    pub offset: u32,
    pub size: u32,
    pub relocations: Range<u32>,
}

pub(crate) struct Cie {
    pub record: Record,
    /// The size of an address in its FDEs.
    address_size: u32,
}

pub(crate) struct Fde {
    pub record: Record,
    pub cie: u32,
    /// The function's section in this object, even if its symbol resolves to another object's.
    pub section: u32,
    pub function_offset: u64,
    /// GCC emits FDEs for empty functions, which would hide the next function's in the index.
    pub is_empty: bool,
}

#[derive(Default)]
pub(crate) struct ObjectFrames<'a> {
    pub tables: Vec<Table<'a>>,
    pub cies: Vec<Cie>,
    pub fdes: Vec<Fde>,
    pub has_terminator: bool,
    /// (section, FDE) for the FDEs that refer to a personality routine or exception table, sorted.
    referring: Vec<(u32, u32)>,
}

pub(crate) struct Frames<'a> {
    pub objects: Vec<ObjectFrames<'a>>,
}

pub(crate) fn read<'a>(link: &Link<'a>) -> Result<Frames<'a>> {
    let read = |(file, object): (usize, &Object<'a>)| {
        let mut frames = ObjectFrames::default();
        for &section in &link.sections.notes[file].unwind_tables {
            let result = frames.read_table(link, file, section);
            link.session.diagnostics.keep_going(result.map_err(|e| e.at(format_args!("{}: .eh_frame", object.origin))));
        }
        frames.referring.sort_unstable();
        frames
    };
    let objects = link.inputs.objects.par_iter().in_small_tasks().enumerate().map(read).collect();
    link.session.diagnostics.check()?;
    Ok(Frames { objects })
}

impl<'a> Frames<'a> {
    /// The relocations that live unwind records of a section have, apart from those to the section itself.
    pub fn references_of(&self, file: usize, section: u32) -> impl Iterator<Item = (u32, &'a [Rela], Range<usize>)> {
        let frames = &self.objects[file];
        let first = frames.referring.partition_point(|pair| pair.0 < section);
        frames.referring[first..].iter().take_while(move |pair| pair.0 == section).flat_map(|pair| {
            let fde = &frames.fdes[pair.1 as usize];
            let table = &frames.tables[fde.record.table as usize];
            let (own, of_cie) = (&fde.record.relocations, &frames.cies[fde.cie as usize].record.relocations);
            [own.start + 1..own.end, of_cie.clone()]
                .map(|r| (table.section, table.relocations, r.start as usize..r.end as usize))
        })
    }
}

impl<'a> ObjectFrames<'a> {
    pub fn bytes(&self, record: &Record) -> &'a [u8] {
        &self.tables[record.table as usize].data[record.offset as usize..][..record.size as usize]
    }

    pub fn relocations(&self, record: &Record) -> &'a [Rela] {
        &self.tables[record.table as usize].relocations
            [record.relocations.start as usize..record.relocations.end as usize]
    }

    fn read_table(&mut self, link: &Link<'a>, file: usize, section: u32) -> Result<()> {
        let object = &link.inputs.objects[file];
        let data = object.file.contents(object.file.section(section)?)?;
        let mut relocations = object.relocations(link.sections.link(link.sections.id(file, section)));
        if !relocations.is_sorted_by_key(|relocation| relocation.offset) || relocations.iter().any(|r| r.kind == 0) {
            // `ld -r` turns the relocations of dropped records into null ones.
            let mut sorted: Vec<Rela> = relocations.iter().copied().filter(|relocation| relocation.kind != 0).collect();
            sorted.sort_by_key(|relocation| relocation.offset);
            relocations = link.session.files.keep(sorted);
        }
        if u32::try_from(data.len()).is_err() {
            bail!("it is larger than 4 GiB");
        }
        let (table, first_cie) = (self.tables.len() as u32, self.cies.len());
        self.tables.push(Table { section, data, relocations });
        self.fdes.reserve(relocations.len() / 2);
        let (mut offset, mut next_relocation) = (0u32, 0u32);
        while let Some(length) = record_at::<u32>(data, offset.into()) {
            let size =
                length.checked_add(4).filter(|&size| size <= data.len() as u32 - offset && !(5..8).contains(&size));
            let size = size.ok_or_else(|| error!("corrupt record at offset {offset:#x}"))?;
            let first = next_relocation;
            while relocations.get(next_relocation as usize).is_some_and(|r| r.offset < u64::from(offset + size)) {
                next_relocation += 1;
            }
            let record = Record { table, offset, size, relocations: first..next_relocation };
            match record_at::<u32>(self.bytes(&record), 4) {
                None => self.has_terminator = true,
                Some(0) => self.cies.push(Cie { address_size: address_size(self.bytes(&record)).unwrap_or(8), record }),
                Some(distance) => {
                    let cie = self.cies[first_cie..]
                        .binary_search_by_key(&(offset + 4).wrapping_sub(distance), |c| c.record.offset);
                    let cie = cie.map_err(|_| error!("the record at offset {offset:#x} has no CIE"))?;
                    self.add_fde(link, file, record, first_cie + cie)?;
                }
            }
            offset += size;
        }
        Ok(())
    }

    fn add_fde(&mut self, link: &Link, file: usize, record: Record, cie: usize) -> Result<()> {
        let object = &link.inputs.objects[file];
        let relocations = self.relocations(&record);
        let field = u64::from(record.offset + FUNCTION_FIELD);
        let Some(function) = relocations.first().filter(|relocation| relocation.offset == field) else { return Ok(()) };
        let symbol = object.symbol(function.symbol)?;
        let section = object.section_of(symbol, function.symbol);
        if section as usize >= object.file.sections.len() {
            bail!("the record at offset {:#x} is for a section that does not exist", record.offset);
        }
        let id = link.sections.id(file, section);
        if !link.sections.state(id).contains(State::PLACED) {
            return Ok(());
        }
        if relocations.len() > 1 || !self.cies[cie].record.relocations.is_empty() {
            link.sections.add_state(id, State::HAS_DEPENDENTS);
            self.referring.push((section, self.fdes.len() as u32));
        }
        let width = u64::from(self.cies[cie].address_size);
        let length = bytes_at(self.bytes(&record), u64::from(FUNCTION_FIELD) + width, width).unwrap_or_default();
        let is_relocated = relocations.get(1).is_some_and(|relocation| relocation.offset == field + width);
        let is_empty = length.iter().all(|&byte| byte == 0) && !is_relocated;
        let function_offset = symbol.value.wrapping_add_signed(function.addend);
        self.fdes.push(Fde { record, cie: cie as u32, section, function_offset, is_empty });
        Ok(())
    }
}

/// Reads the `R` entry of a CIE's augmentation.
fn address_size(cie: &[u8]) -> Option<u32> {
    let size_of_encoding = |encoding: u8| [8, 0, 2, 4, 8, 0, 0, 0][usize::from(encoding & 7)];
    let augmentation = string_at(cie, 9);
    let mut bytes = cie.get(10 + augmentation.len()..)?.iter().copied();
    // The code and data alignment, the return register and the augmentation's length.
    for _ in 0..4 {
        bytes.find(|byte| byte & 0x80 == 0)?;
    }
    for letter in augmentation.strip_prefix(b"z")? {
        match letter {
            b'R' => return bytes.next().map(size_of_encoding),
            b'L' => _ = bytes.next()?,
            b'P' => {
                let size = size_of_encoding(bytes.next()?);
                bytes.nth((size as usize).checked_sub(1)?)?;
            }
            _ => {}
        }
    }
    None
}
