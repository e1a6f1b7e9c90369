//! Reads the build attributes in which GCC 16 marks branch protection, in place of a GNU property.
//!
//! After a format letter come subsections. Each has its length, its name, two bytes that describe its values, and pairs
//! of a tag and a value.

use gimli::{EndianSlice, LittleEndian, Reader};

use crate::diagnostics::{Result, error};
use crate::elf::input::object::Object;
use crate::elf::raw::SHT_CPU_ATTRIBUTES;

const FORMAT: u8 = b'A';
const FEATURES: &[u8] = b"aeabi_feature_and_bits";

/// The object's features, as bits of the GNU property.
pub(super) fn features(object: &Object) -> Result<u32> {
    let Some(header) = object.file.sections.iter().rfind(|header| header.kind == SHT_CPU_ATTRIBUTES) else {
        return Ok(0);
    };
    read(object.file.contents(header)?).ok_or_else(|| error!("corrupt .ARM.attributes section"))
}

fn read(bytes: &[u8]) -> Option<u32> {
    let body = if bytes.is_empty() { bytes } else { bytes.strip_prefix(&[FORMAT])? };
    let (mut rest, mut features) = (EndianSlice::new(body, LittleEndian), 0);
    while !rest.is_empty() {
        let length = rest.read_u32().ok()?.checked_sub(4)?;
        let mut subsection = rest.split(length as usize).ok()?;
        if subsection.read_null_terminated_slice().ok()?.slice() != FEATURES {
            continue;
        }
        subsection.skip(2).ok()?;
        while !subsection.is_empty() {
            // A tag is the number of its bit.
            let (tag, value) = (subsection.read_uleb128().ok()?, subsection.read_uleb128().ok()?);
            if tag < u32::BITS.into() && value != 0 {
                features |= 1 << tag;
            }
        }
    }
    Some(features)
}
