//! The versions of dynamic symbols.

use foldhash::HashMap;
use object::read::elf::FileHeader;
use object::{Endian, elf};

use super::Loadable;
use crate::image::Version;

/// Marks a version that new links do not bind to.
const HIDDEN: u32 = 0x8000;

pub(super) struct Versions<'a> {
    /// Each symbol's version number.
    numbers: Table<'a>,
    names: HashMap<u32, &'a [u8]>,
}

#[derive(Clone, Copy)]
struct Table<'a> {
    bytes: &'a [u8],
    is_big_endian: bool,
}

impl Table<'_> {
    fn number(self, at: usize, size: usize) -> Option<u32> {
        let bytes = self.bytes.get(at..)?.get(..size)?.iter();
        let push = |number: u32, byte: &u8| number << 8 | u32::from(*byte);
        Some(if self.is_big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) })
    }

    /// Where the offset at `record + field` leads; `None` for zero.
    fn follow(self, record: usize, field: usize) -> Option<usize> {
        record.checked_add(self.number(record.checked_add(field)?, 4).filter(|&offset| offset != 0)? as usize)
    }

    /// The records of a linked list.
    fn list(self, first: Option<usize>, link: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(first, move |&record| self.follow(record, link))
    }
}

impl<'a> Versions<'a> {
    pub fn read<Elf: FileHeader>(file: &Loadable<'a, Elf>) -> Self {
        let table = |tag| Table { bytes: file.table(tag, None), is_big_endian: file.endian.is_big_endian() };
        let (defined, needed) = (table(elf::DT_VERDEF), table(elf::DT_VERNEED));
        // The offsets are those of `vd_next`, `vd_ndx` and `vd_aux`; then `vn_next`, `vn_aux`, `vna_next`, `vna_other`
        // and `vna_name`.
        let definitions = defined
            .list(Some(0), 16)
            .map(|at| Some((defined.number(at + 4, 2)?, defined.number(defined.follow(at, 12)?, 4)?)));
        let needs = needed.list(Some(0), 12).flat_map(|library| needed.list(needed.follow(library, 8), 12));
        let needs = needs.map(|at| Some((needed.number(at + 6, 2)?, needed.number(at + 8, 4)?)));
        let all = definitions.chain(needs).take(HIDDEN as usize).flatten();
        Self {
            numbers: table(elf::DT_VERSYM),
            names: all.map(|(number, name)| (number, file.string(name.into()))).collect(),
        }
    }

    /// The version of the symbol with this index. The numbers 0 and 1 mean none.
    pub fn of(&self, index: usize, is_defined: bool) -> Option<Version<'a>> {
        let number = self.numbers.number(2 * index, 2).filter(|number| number & !HIDDEN > 1)?;
        let name = String::from_utf8_lossy(self.names.get(&(number & !HIDDEN))?);
        Some(Version { name, is_default: is_defined && number & HIDDEN == 0 })
    }
}
