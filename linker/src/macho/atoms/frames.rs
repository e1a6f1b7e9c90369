//! Reads `__eh_frame`. Its records point to each other and to code, often with no relocation to say so. Each pointer
//! gets a relocation here, after which the records move like any other atom.

use std::collections::HashMap;
use std::ops::Range;

use gimli::{EndianSlice, LittleEndian, Reader as _};

use super::relocations::{Named, Raw};
use super::{Relocation, Splitter, Target, Unwind};
use crate::diagnostics::{Error, Result, bail, error};
use crate::macho::cpu::Via;
use crate::macho::encode::read_signed;
use crate::macho::input::object::SymbolKind;

const OMITTED: u8 = 0xff;
const RELATIVE: u8 = 0x10;

/// The extent of each record. Terminators are left out.
pub(super) fn records(data: &[u8]) -> Result<Vec<Range<u32>>> {
    let (mut records, mut start) = (Vec::new(), 0);
    while start < data.len() {
        let length = read_signed(data, start, 4).map(|length| length as u32 as usize);
        let Some(length) = length.filter(|&length| start + 4 + length <= data.len() && (length == 0 || length >= 4))
        else {
            bail!("the record at {start:#x} has an impossible length");
        };
        records.extend((length != 0).then_some(start as u32..(start + 4 + length) as u32));
        start += 4 + length;
    }
    Ok(records)
}

/// What a common information entry says about the records that use it.
#[derive(Clone, Copy)]
struct Common {
    atom: u32,
    has_augmentation: bool,
    function_encoding: u8,
    lsda_encoding: u8,
}

struct Cursor<'a> {
    rest: EndianSlice<'a, LittleEndian>,
    end: u32,
}

impl Cursor<'_> {
    fn offset(&self) -> u32 {
        self.end - self.rest.len() as u32
    }

    /// Steps over a pointer, and returns its offset and width.
    fn pointer(&mut self, encoding: u8) -> Result<(u32, u32)> {
        let width = match (encoding & 0x70, encoding & 0x0f) {
            (RELATIVE, 0x00 | 0x04 | 0x0c) => 8,
            (RELATIVE, 0x03 | 0x0b) => 4,
            _ => bail!("unsupported pointer encoding {encoding:#x}"),
        };
        self.rest.skip(width as usize).map_err(short)?;
        Ok((self.offset() - width, width))
    }
}

fn short(_: gimli::Error) -> Error {
    error!("a record ends too soon")
}

struct Frames<'s, 'i, 'a> {
    splitter: &'s mut Splitter<'i, 'a>,
    section: usize,
    /// The file's relocations, by offset.
    raw: Vec<Raw>,
}

impl Splitter<'_, '_> {
    /// Adds an entry to `described` for each function that has a record.
    pub(super) fn read_frames(&mut self, section: usize, described: &mut Vec<Unwind>) -> Result<()> {
        let (header, first) = (&self.object.sections[section], self.atoms.relocations.len());
        let mut raw = Vec::with_capacity(header.relocations.len());
        self.decode(header, |_, relocation| {
            raw.push(relocation);
            Ok(())
        })?;
        raw.sort_by_key(|relocation| relocation.offset);
        let atoms = self.atoms.sections[section].1.clone();
        let mut frames = Frames { splitter: self, section, raw };
        let mut commons: HashMap<i64, Common, foldhash::fast::FixedState> = HashMap::default();
        for index in atoms.filter(|_| header.size != 0) {
            let atom = &frames.splitter.atoms.list[index as usize];
            let (start, end) = (atom.offset, atom.offset + atom.size);
            let cursor =
                Cursor { rest: EndianSlice::new(&header.data[start as usize + 8..end as usize], LittleEndian), end };
            match frames.value(start + 4, 4) {
                Some(0) => drop(commons.insert(start.into(), frames.read_common(index, cursor)?)),
                distance => {
                    let common =
                        distance.and_then(|distance| commons.get(&i64::from(start + 4).wrapping_sub(distance)));
                    let common = *common.ok_or_else(|| error!("the record at {start:#x} names no common entry"))?;
                    frames.add(Relocation::difference(start + 4, 4, Target::Atom(index), Target::Atom(common.atom), 4));
                    described.extend(frames.read_description(index, common, cursor)?);
                }
            }
        }
        self.distribute(section, first)
    }
}

impl Frames<'_, '_, '_> {
    fn add(&mut self, relocation: Relocation) {
        self.splitter.atoms.relocations.push(relocation);
    }

    fn relocation_at(&self, offset: u32) -> Option<Raw> {
        self.raw.binary_search_by_key(&offset, |raw| raw.offset).ok().map(|index| self.raw[index])
    }

    /// What a field would hold if the object were loaded as it is. `None` if that depends on another object.
    fn value(&self, offset: u32, width: u32) -> Option<i64> {
        let object = self.splitter.object;
        let Some(raw) = self.relocation_at(offset) else {
            return read_signed(object.sections[self.section].data, offset as usize, width as usize);
        };
        let address = |named| match named {
            Named::Section(_) => Some(0),
            Named::Entry(index) => {
                Some(object.entry(index)).filter(|e| e.kind() == SymbolKind::InSection).map(|e| e.value())
            }
        };
        Some(raw.addend.wrapping_add_unsigned(address(raw.target)?).wrapping_sub_unsigned(address(raw.minus?)?))
    }

    /// Gives a relative pointer in the atom `record` its relocation, and returns its target. `None` if it is null.
    fn bind_pointer(&mut self, record: u32, (offset, width): (u32, u32)) -> Result<Option<(u32, u32)>> {
        let object = self.splitter.object;
        let distance =
            self.value(offset, width).ok_or_else(|| error!("the pointer at {offset:#x} leaves the object"))?;
        if distance == 0 {
            return Ok(None);
        }
        let address = (object.sections[self.section].address + u64::from(offset)).wrapping_add_signed(distance);
        // An empty function may stand at the very end of its section.
        let section = object.section_at(address).filter(|&section| section != self.section).or_else(|| {
            object.sections.iter().position(|section| section.address + u64::from(section.size) == address)
        });
        let section = section.ok_or_else(|| error!("the pointer at {offset:#x} leads nowhere"))?;
        let (atom, within) = self.splitter.place_in(section, address)?;
        let addend = i64::from(within) - i64::from(offset - self.splitter.atoms.list[record as usize].offset);
        self.add(Relocation::difference(offset, width, Target::Atom(atom), Target::Atom(record), addend));
        Ok(Some((atom, within)))
    }

    /// For a pointer to a personality routine or an LSDA.
    fn bind_and_keep(&mut self, record: u32, field: (u32, u32)) -> Result<()> {
        if let Some(raw) = self.relocation_at(field.0).filter(|raw| raw.shape.via == Via::Got) {
            let relocation = self.splitter.bind(self.section, raw)?;
            self.add(relocation);
        } else if let Some((atom, _)) = self.bind_pointer(record, field)? {
            self.splitter.keep(atom);
        }
        Ok(())
    }

    fn read_common(&mut self, atom: u32, mut cursor: Cursor) -> Result<Common> {
        let version = cursor.rest.read_u8().map_err(short)?;
        let augmentation = cursor.rest.read_null_terminated_slice().map_err(short)?.slice();
        let mut common = Common { atom, has_augmentation: false, function_encoding: 0, lsda_encoding: OMITTED };
        let letters = match (version, augmentation) {
            (1 | 3, []) => return Ok(common),
            (1 | 3, [b'z', letters @ ..]) => letters,
            _ => bail!("unsupported common entry: version {version}, augmentation \"{}\"", augmentation.escape_ascii()),
        };
        common.has_augmentation = true;
        // The code and data alignments, the return address's register, and the augmentation's length.
        (0..4)
            .try_for_each(
                |field| if field == 2 && version == 1 { cursor.rest.skip(1) } else { cursor.rest.skip_leb128() },
            )
            .map_err(short)?;
        for letter in letters {
            match letter {
                b'L' => common.lsda_encoding = cursor.rest.read_u8().map_err(short)?,
                b'R' => common.function_encoding = cursor.rest.read_u8().map_err(short)?,
                b'P' => {
                    let encoding = cursor.rest.read_u8().map_err(short)?;
                    self.bind_and_keep(atom, cursor.pointer(encoding)?)?;
                }
                b'S' | b'B' | b'G' => {}
                _ => bail!("unsupported augmentation \"{}\"", augmentation.escape_ascii()),
            }
        }
        Ok(common)
    }

    fn read_description(&mut self, atom: u32, common: Common, mut cursor: Cursor) -> Result<Option<Unwind>> {
        let function = self.bind_pointer(atom, cursor.pointer(common.function_encoding)?)?;
        let (offset, width) = cursor.pointer(common.function_encoding)?;
        let length = self.value(offset, width).unwrap_or(0);
        if self.relocation_at(offset).is_some() {
            self.add(Relocation::difference(offset, width, Target::Zero, Target::Zero, length));
        }
        if common.has_augmentation && cursor.rest.read_uleb128().map_err(short)? != 0 && common.lsda_encoding != OMITTED
        {
            self.bind_and_keep(atom, cursor.pointer(common.lsda_encoding)?)?;
        }
        if self.raw[self.raw.partition_point(|raw| raw.offset < cursor.offset())..]
            .first()
            .is_some_and(|raw| raw.offset < cursor.end)
        {
            bail!(
                "kld does not support relocations among the instructions of the record that ends at {:#x}",
                cursor.end
            );
        }
        Ok(function.map(|place| Unwind { frame: Some(atom), ..Unwind::new(place, length as u32, 0) }))
    }
}
