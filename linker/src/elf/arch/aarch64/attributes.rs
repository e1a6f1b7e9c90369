//! Reads the build attributes in which GCC 16 marks branch protection, in place of a GNU property.
//!
//! Each block has its name, two bytes that describe its values, and pairs of a tag and a value.

use gimli::{EndianSlice, LittleEndian, Reader};

use crate::diagnostics::{Result, error};
use crate::elf::arch::attributes::{blocks, take_block};

const FEATURES: &[u8] = b"aeabi_feature_and_bits";

/// The features in an attributes section, as bits of the GNU property.
pub(super) fn features(section: &[u8]) -> Result<u32> {
    read(section).ok_or_else(|| error!("corrupt .ARM.attributes section"))
}

fn read(section: &[u8]) -> Option<u32> {
    let (mut rest, mut features) = (blocks(section)?, 0);
    while !rest.is_empty() {
        let mut block = EndianSlice::new(take_block(&mut rest, 0)?, LittleEndian);
        if block.read_null_terminated_slice().ok()?.slice() != FEATURES {
            continue;
        }
        block.skip(2).ok()?;
        while !block.is_empty() {
            // A tag is the number of its bit.
            let (tag, value) = (block.read_uleb128().ok()?, block.read_uleb128().ok()?);
            if tag < u32::BITS.into() && value != 0 {
                features |= 1 << tag;
            }
        }
    }
    Some(features)
}
