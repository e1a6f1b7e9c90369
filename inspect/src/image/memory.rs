//! An image's memory, with its pointers resolved.
//!
//! Everything is an address. Each imported symbol gets a made-up one, far from the image, with room around it for
//! addends and tag bits; so does each GOT slot that an object asks the linker for.

use std::borrow::Cow;
use std::ops::Range;

use kabi::metadata::{Record, Source};

use super::{Format, Image, Kind};

const GOT_START: u64 = 0x3000 << 48;
const IMPORT_START: u64 = 0x4000 << 48;
/// The addresses that belong to one import. It stands in their middle.
const IMPORT_SPAN: u64 = 1 << 32;
/// The longest name that is read.
const MAX_STRING: usize = 1 << 16;

/// Why a record could not be decoded.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Fault(pub Cow<'static, str>);

impl From<&'static str> for Fault {
    fn from(message: &'static str) -> Self {
        Self(message.into())
    }
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Self(message.into())
    }
}

struct Region<'a> {
    address: u64,
    bytes: &'a [u8],
    /// Whether a pointer may stand here as a plain number, with no fixup to point it out.
    has_plain_pointers: bool,
}

pub(crate) struct Memory<'a> {
    pub format: Format,
    pub arch: &'static str,
    pub pointer_size: u64,
    pub file_size: u64,
    pub warnings: Vec<String>,
    big_endian: bool,
    pub is_object: bool,
    /// By address.
    regions: Vec<Region<'a>>,
    /// Each section's name and addresses, in the image's order.
    pub(super) sections: Vec<(String, Range<u64>)>,
    /// The fields whose value is not what the file has there, by address.
    fixups: Vec<(u64, u64)>,
    /// Whether plain integers may be among the fixups, as 32-bit chains have them.
    pub(super) has_integer_fixups: bool,
    imports: Vec<&'a [u8]>,
    /// The addresses to which the loader copies an import, with the import's own.
    pub(super) copies: Vec<(u64, u64)>,
    got_slots: u64,
    /// The bytes in all regions.
    mapped: u64,
}

impl<'a> Memory<'a> {
    pub(super) fn new(image: &Image<'a>) -> Self {
        let sections = image.sections.iter().map(|section| {
            let size = if section.file_range.is_some() { section.size } else { 0 };
            (section.name.to_string(), section.address..section.address.saturating_add(size))
        });
        Self {
            format: image.format,
            arch: image.arch,
            pointer_size: image.pointer_size,
            file_size: image.data.len() as u64,
            warnings: image.warnings.clone(),
            big_endian: image.big_endian,
            is_object: image.kind == Kind::Object,
            regions: Vec::new(),
            sections: sections.collect(),
            fixups: Vec::new(),
            has_integer_fixups: false,
            imports: Vec::new(),
            copies: Vec::new(),
            got_slots: 0,
            mapped: 0,
        }
    }

    pub(super) fn add_region(&mut self, address: u64, bytes: &'a [u8], has_plain_pointers: bool) {
        // Keeping real addresses below the made-up ones also keeps sums of them from overflowing. Only a damaged file
        // maps its bytes many times over.
        self.mapped += bytes.len() as u64;
        if !bytes.is_empty() && address < GOT_START / 2 && self.mapped <= 4 * self.file_size {
            self.regions.push(Region { address, bytes, has_plain_pointers });
        }
    }

    /// Makes the regions ready to be read from.
    pub(super) fn sort_regions(&mut self) {
        self.regions.sort_by_key(|region| region.address);
    }

    /// Gives a symbol of another image an address.
    pub(super) fn add_import(&mut self, name: &'a [u8]) -> u64 {
        self.imports.push(name);
        IMPORT_START + (self.imports.len() as u64 - 1) * IMPORT_SPAN + IMPORT_SPAN / 2
    }

    /// Makes a pointer to `target`, and gives its address.
    pub(super) fn add_got_slot(&mut self, target: u64) -> u64 {
        self.got_slots += 1;
        let slot = GOT_START + self.got_slots * 8;
        self.add_fixup(slot, target);
        slot
    }

    pub(super) fn add_fixup(&mut self, address: u64, value: u64) {
        self.fixups.push((address, value));
    }

    pub(super) fn finish(&mut self) {
        self.sort_regions();
        self.fixups.sort_by_key(|fixup| fixup.0);
        self.copies.sort_unstable();
    }

    pub fn has_sections(&self) -> bool {
        self.sections.iter().any(|(name, _)| !name.is_empty())
    }

    /// The addresses of each section of this name, cut short where the file is. COFF's `$` suffixes and the dot of old
    /// ELF names do not count.
    pub fn sections<'m>(&'m self, wanted: &'m str) -> impl Iterator<Item = Range<u64>> + 'm {
        let is_wanted = move |name: &str| match self.format {
            Format::Coff | Format::Pe => name.split('$').next() == Some(wanted),
            _ => name.strip_prefix('.').unwrap_or(name) == wanted,
        };
        let sections = self.sections.iter().filter(move |(name, _)| is_wanted(name));
        let present = |range: &Range<u64>| self.bytes(range.start).map_or(0, |bytes| bytes.len() as u64);
        sections.map(move |(_, range)| range.start..range.end.min(range.start + present(range)))
    }

    /// An address in words for a message. An object's addresses are made up, so its section goes with them.
    pub fn describe(&self, address: u64) -> String {
        match self.sections.iter().find(|(_, range)| self.is_object && range.contains(&address)) {
            Some((name, range)) => format!("{address:#x} ({name}+{:#x})", address - range.start),
            None => format!("{address:#x}"),
        }
    }

    /// The address of a symbol's value.
    pub fn symbol_address(&self, symbol: &super::Symbol<'_>) -> Option<u64> {
        let section = symbol.section.and_then(|index| self.sections.get(index));
        match self.format {
            _ if !symbol.is_defined() => None,
            _ if !self.is_object => Some(symbol.address),
            Format::MachO => Some(symbol.address.wrapping_add(super::objects::FIRST_ADDRESS)),
            _ => Some(section?.1.start.wrapping_add(symbol.address)),
        }
    }

    /// The name of the import at `address`, without Mach-O's underscore.
    pub fn import(&self, address: u64) -> Option<&'a str> {
        let copied = self.copies.binary_search_by_key(&address, |copy| copy.0).map(|index| self.copies[index].1);
        let index = copied.unwrap_or(address).checked_sub(IMPORT_START)? / IMPORT_SPAN;
        let name = str::from_utf8(self.imports.get(usize::try_from(index).ok()?)?).ok()?;
        Some(self.undecorated(name))
    }

    /// A symbol's name without the underscore that Mach-O and 32-bit Windows put before it.
    pub fn undecorated<'n>(&self, name: &'n str) -> &'n str {
        let is_decorated = self.format == Format::MachO || name.starts_with("_$");
        name.strip_prefix('_').filter(|_| is_decorated).unwrap_or(name)
    }

    /// The bytes from `address` to the end of its region.
    pub fn bytes(&self, address: u64) -> Result<&'a [u8], Fault> {
        let region = self.regions[..self.regions.partition_point(|region| region.address <= address)].last();
        let bytes = region.and_then(|region| region.bytes.get(usize::try_from(address - region.address).ok()?..));
        bytes.filter(|bytes| !bytes.is_empty()).ok_or_else(|| self.unreadable(address))
    }

    #[cold]
    fn unreadable(&self, address: u64) -> Fault {
        match self.import(address) {
            Some(name) => format!("it needs the contents of {name}, which is in another image").into(),
            None if address == 0 => "it has a null reference where one is needed".into(),
            None => format!("it refers to {address:#x}, which is outside the file").into(),
        }
    }

    /// The bytes of a zero-ended string.
    pub fn string_bytes(&self, address: u64) -> Result<&'a [u8], Fault> {
        let bytes =
            self.bytes(address).and_then(|bytes| if address == 0 { Err(self.unreadable(0)) } else { Ok(bytes) })?;
        let length = memchr::memchr(0, &bytes[..bytes.len().min(MAX_STRING)]);
        Ok(&bytes[..length.ok_or_else(|| format!("the string at {address:#x} does not end"))?])
    }

    pub fn string(&self, address: u64) -> Result<Cow<'a, str>, Fault> {
        self.string_bytes(address).map(String::from_utf8_lossy)
    }

    #[inline]
    fn decode(&self, bytes: &[u8]) -> u64 {
        match (bytes, self.big_endian) {
            (&[a, b, c, d], false) => u32::from_le_bytes([a, b, c, d]).into(),
            (&[a, b, c, d, e, f, g, h], false) => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
            (_, false) => bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)),
            (_, true) => bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)),
        }
    }

    /// What the file has at `address`, before any fixup.
    pub(super) fn stored(&self, address: u64, size: u64) -> Result<u64, Fault> {
        let bytes = self.bytes(address)?.get(..size as usize);
        Ok(self.decode(bytes.ok_or_else(|| self.unreadable(address + size - 1))?))
    }

    /// Likewise, with its sign extended.
    pub(super) fn stored_signed(&self, address: u64, size: u64) -> Result<u64, Fault> {
        let unused = 64 - 8 * size;
        Ok(((self.stored(address, size)? << unused).cast_signed() >> unused).cast_unsigned())
    }

    /// The last fixup wins, as a weak binding does over a plain one.
    fn fixup(&self, address: u64) -> Option<u64> {
        let fixup = self.fixups[..self.fixups.partition_point(|fixup| fixup.0 <= address)].last()?;
        (fixup.0 == address).then_some(fixup.1)
    }

    pub fn integer(&self, address: u64, size: u64) -> Result<u64, Fault> {
        let word = if self.has_integer_fixups && size <= 4 { self.fixup(address & !3) } else { None };
        let part = |word: u64| word >> (8 * (address & 3)) & ((1 << (8 * size)) - 1);
        word.map_or_else(|| self.stored(address, size), |word| Ok(part(word)))
    }

    pub fn u32(&self, address: u64) -> Result<u32, Fault> {
        self.integer(address, 4).map(|value| value as u32)
    }

    pub fn word(&self, address: u64) -> Result<u64, Fault> {
        self.integer(address, self.pointer_size)
    }

    /// Where the pointer at `address` leads; 0 is null.
    pub fn pointer(&self, address: u64) -> Result<u64, Fault> {
        self.fixup(address).map_or_else(|| self.stored(address, self.pointer_size), Ok)
    }

    /// Where the offset of `size` bytes at `address` leads; 0 is null.
    pub fn offset(&self, address: u64, size: u64) -> Result<u64, Fault> {
        let fixed = if self.is_object { self.fixup(address) } else { None };
        let offset = fixed.map_or_else(|| self.stored_signed(address, size), Ok)?;
        Ok(if offset == 0 { 0 } else { address.wrapping_add(offset) })
    }

    /// Where the 32-bit relative reference at `address` leads; 0 is null.
    pub fn relative(&self, address: u64) -> Result<u64, Fault> {
        self.offset(address, 4)
    }

    /// `target`, or with its low bit set, where the pointer there leads.
    pub fn maybe_indirect(&self, target: u64) -> Result<u64, Fault> {
        if target & kabi::metadata::stable::INDIRECT == 0 { Ok(target) } else { self.pointer(target & !1) }
    }

    /// Where a record's reference leads; 0 is null.
    pub fn follow(&self, slot: Slot) -> Result<u64, Fault> {
        if slot.is_relative { self.relative(slot.address) } else { self.pointer(slot.address) }
    }

    /// Where a record's indirectable reference leads.
    pub fn follow_indirect(&self, slot: Slot) -> Result<u64, Fault> {
        self.maybe_indirect(self.follow(slot)?)
    }

    /// The string that a record's reference leads to, unless that is null.
    pub fn optional_string(&self, slot: Slot) -> Result<Option<Cow<'a, str>>, Fault> {
        Some(self.follow(slot)?).filter(|&address| address != 0).map(|address| self.string(address)).transpose()
    }

    pub fn cursor(&self, address: u64) -> Cursor<'_, 'a> {
        Cursor { memory: self, address }
    }

    pub fn read<T: Record<Slot>>(&self, address: u64) -> Result<T, Fault> {
        self.cursor(address).read()
    }

    pub fn size_of<T: Record<Slot>>(&self) -> u64 {
        T::size(self.pointer_size)
    }

    /// Calls `visit` with the address and the value of each word that may be a pointer.
    pub fn for_each_pointer(&self, mut visit: impl FnMut(u64, u64)) {
        self.fixups.iter().for_each(|&(address, value)| visit(address, value));
        self.scan(self.pointer_size, |region| region.has_plain_pointers, visit);
    }

    /// Calls `visit` with the address and the stored value of each word of data.
    pub fn for_each_plain_word(&self, visit: impl FnMut(u64, u64)) {
        self.scan(self.pointer_size, |region| region.has_plain_pointers || self.is_object, visit);
    }

    /// Calls `visit` with the address and the stored value of every aligned 32 bits.
    pub fn for_each_u32(&self, mut visit: impl FnMut(u64, u32)) {
        self.scan(4, |_| true, |address, value| visit(address, value as u32));
    }

    fn scan(&self, size: u64, is_wanted: impl Fn(&Region<'_>) -> bool, mut visit: impl FnMut(u64, u64)) {
        for region in self.regions.iter().filter(|region| is_wanted(region)) {
            let start = region.address.next_multiple_of(size);
            let words =
                region.bytes.get((start - region.address) as usize..).unwrap_or_default().chunks_exact(size as usize);
            words.enumerate().for_each(|(index, word)| visit(start + index as u64 * size, self.decode(word)));
        }
    }

    /// Whether it uses a Swift descriptor of another image.
    pub fn imports_swift(&self) -> bool {
        self.imports.iter().any(|name| name.starts_with(b"$s"))
    }
}

/// A reference in a record: where it is, and how to follow it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Slot {
    pub address: u64,
    is_relative: bool,
}

/// Reads records one after another.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'m, 'a> {
    memory: &'m Memory<'a>,
    pub address: u64,
}

impl Cursor<'_, '_> {
    pub fn read<T: Record<Slot>>(&mut self) -> Result<T, Fault> {
        self.require(1, self.memory.size_of::<T>())?;
        T::read(self)
    }

    /// Reads a count of records that a file gave.
    pub fn read_many<T: Record<Slot>>(&mut self, count: u64) -> Result<Vec<T>, Fault> {
        self.require(count, self.memory.size_of::<T>())?;
        (0..count).map(|_| T::read(self)).collect()
    }

    /// Checks that `count` items of `size` bytes are ahead.
    pub fn require(&self, count: u64, size: u64) -> Result<(), Fault> {
        match count {
            0 => Ok(()),
            _ if self.address == 0 => Err(self.memory.unreadable(0)),
            _ if count.saturating_mul(size) <= self.memory.bytes(self.address)?.len() as u64 => Ok(()),
            1 => Err("it runs past the end of the file's data".into()),
            _ => Err(format!("it counts {count} entries, more than the file holds").into()),
        }
    }

    /// Moves past `size` bytes, and gives their address.
    pub fn skip(&mut self, size: u64) -> u64 {
        let start = self.address;
        self.address = start.saturating_add(size);
        start
    }

    pub fn align(&mut self, alignment: u64) {
        self.skip(self.address.wrapping_neg() % alignment);
    }
}

impl Source for Cursor<'_, '_> {
    type Ref = Slot;
    type Error = Fault;

    fn integer(&mut self, bytes: u8) -> Result<u64, Fault> {
        self.memory.integer(self.skip(bytes.into()), bytes.into())
    }

    fn word(&mut self) -> Result<u64, Fault> {
        self.memory.word(self.skip(self.memory.pointer_size))
    }

    fn relative(&mut self) -> Result<Slot, Fault> {
        Ok(Slot { address: self.skip(4), is_relative: true })
    }

    fn pointer(&mut self) -> Result<Slot, Fault> {
        Ok(Slot { address: self.skip(self.memory.pointer_size), is_relative: false })
    }
}
