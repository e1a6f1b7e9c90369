//! The bytes of DWARF's sections: uncompressed and, in an object, relocated.

use std::borrow::Cow;

use gimli::{RunTimeEndian, SectionId};
use object::{Object, ObjectSection, ObjectSymbol, RelocationKind, RelocationTarget};

use super::{Fault, Store};
use crate::extents::{is_unplaced, section_addresses};
use crate::image::Image;

pub(super) type Reader<'a> = gimli::EndianSlice<'a, RunTimeEndian>;

/// How many times its own size a compressed section may claim to hold. Real ones stay under 20.
const MAX_COMPRESSION_RATIO: u64 = 1024;

pub(super) fn has_dwarf(image: &Image<'_>) -> bool {
    let section = image.object().and_then(|file| file.section_by_name(SectionId::DebugInfo.name()));
    section.and_then(|section| section.file_range()).is_some_and(|(_, size)| size > 0)
}

pub(super) fn load<'a>(image: &Image<'a>, store: &'a Store) -> Result<gimli::Dwarf<Reader<'a>>, Fault> {
    gimli::Dwarf::load(|id| read(image, is_needed(id).then(|| id.name()), store))
}

/// Loads a `.dwo` file.
pub(super) fn load_split<'a>(image: &Image<'a>, store: &'a Store) -> Result<gimli::Dwarf<Reader<'a>>, Fault> {
    gimli::Dwarf::load(|id| read(image, id.dwo_name(), store))
}

/// Loads a `.dwp` file.
pub(super) fn load_package<'a>(image: &Image<'a>, store: &'a Store) -> Result<gimli::DwarfPackage<Reader<'a>>, Fault> {
    gimli::DwarfPackage::load(|id| read(image, id.dwo_name(), store), read(image, None, store)?)
}

/// Variables' locations and macros are much of the data, and would be uncompressed for nothing.
fn is_needed(id: SectionId) -> bool {
    use SectionId::*;
    !matches!(id, DebugLoc | DebugLocLists | DebugMacinfo | DebugMacro | DebugNames | DebugTypes)
}

fn read<'a>(image: &Image<'a>, name: Option<&'static str>, store: &'a Store) -> Result<Reader<'a>, Fault> {
    let endian = if image.is_big_endian() { RunTimeEndian::Big } else { RunTimeEndian::Little };
    let found = image.object().zip(name).and_then(|(file, name)| Some((file, name, file.section_by_name(name)?)));
    let Some((file, name, section)) = found else { return Ok(Reader::new(&[], endian)) };
    let unreadable = |cause: &dyn std::fmt::Display| Fault::Section(name, cause.to_string());

    let stored = section.compressed_data().map_err(|cause| unreadable(&cause))?;
    if stored.uncompressed_size / MAX_COMPRESSION_RATIO > stored.data.len() as u64 {
        return Err(unreadable(&"its size when uncompressed is not plausible"));
    }
    let mut bytes = stored.decompress().map_err(|cause| unreadable(&cause))?;
    if is_unplaced(image) && section.relocations().next().is_some() {
        let addresses = section_addresses(image);
        for (offset, relocation) in section.relocations() {
            let target = target_of(image, file, &addresses, &relocation);
            let applied = target.and_then(|target| relocate(bytes.to_mut(), offset, &relocation, target, endian));
            applied.ok_or_else(|| unreadable(&"it has relocations that only a linker can apply"))?;
        }
    }
    let bytes = match bytes {
        Cow::Borrowed(bytes) => bytes,
        Cow::Owned(bytes) => store.buffers.alloc(bytes),
    };
    Ok(Reader::new(bytes, endian))
}

fn target_of(
    image: &Image<'_>,
    file: &object::File<'_>,
    addresses: &[u64],
    relocation: &object::Relocation,
) -> Option<u64> {
    let RelocationTarget::Symbol(symbol) = relocation.target() else { return Some(0) };
    let symbol = file.symbol_by_index(symbol).ok()?;
    let section = symbol.section_index().and_then(|index| index.0.checked_sub(1));
    let code = section.filter(|&index| image.sections().get(index).is_some_and(|section| section.is_code));
    match relocation.kind() {
        RelocationKind::Absolute | RelocationKind::SectionOffset => {
            Some(symbol.address().wrapping_add(code.map_or(0, |index| addresses[index])))
        }
        // The offset of a thread-local variable, which no answer needs.
        _ => (symbol.kind() == object::SymbolKind::Tls).then_some(0),
    }
}

fn relocate(
    bytes: &mut [u8],
    offset: u64,
    relocation: &object::Relocation,
    target: u64,
    endian: RunTimeEndian,
) -> Option<()> {
    let field = bytes.get_mut(usize::try_from(offset).ok()?..)?.get_mut(..usize::from(relocation.size() / 8))?;
    let order = |field: &mut [u8]| (endian == RunTimeEndian::Big).then(|| field.reverse());
    order(field);
    let mut stored = [0; 8];
    stored.get_mut(..field.len())?.copy_from_slice(field);
    let stored = if relocation.has_implicit_addend() { u64::from_le_bytes(stored) } else { 0 };
    let value = target.wrapping_add(stored).wrapping_add_signed(relocation.addend());
    field.copy_from_slice(&value.to_le_bytes()[..field.len()]);
    order(field);
    Some(())
}
