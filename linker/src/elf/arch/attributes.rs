//! What the CPUs' attributes sections share: a format letter, then blocks that each give their own length.

use crate::diagnostics::Result;
use crate::elf::input::object::Object;
use crate::elf::raw::record_at;
use crate::elf::sections::Notes;

pub(super) const FORMAT: u8 = b'A';

/// An object's attributes section. Without one, there are no bytes.
pub(crate) fn attributes_of<'a>(object: &Object<'a>, notes: &Notes) -> Result<&'a [u8]> {
    notes.attributes.map_or(Ok(&[]), |index| object.file.contents(object.file.section(index)?))
}

/// What follows the format letter.
pub(super) fn blocks(section: &[u8]) -> Option<&[u8]> {
    if section.is_empty() { Some(section) } else { section.strip_prefix(&[FORMAT]) }
}

/// Takes a block whose length, which counts from its start, follows a tag of `skip` bytes.
pub(super) fn take_block<'a>(bytes: &mut &'a [u8], skip: usize) -> Option<&'a [u8]> {
    let length: u32 = record_at(bytes, skip as u64)?;
    bytes.split_off(..length as usize)?.get(skip + 4..)
}
