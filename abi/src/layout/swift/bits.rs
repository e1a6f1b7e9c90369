//! Sets of bits within a value. Every supported target is little-endian, so bit `n` is in byte `n / 8`.

use std::ops::Range;

/// One bit for each bit of a value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Bits(Vec<u8>);

impl Bits {
    /// The bits as bytes, in memory order.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The number of bits that are set.
    pub fn count(&self) -> u64 {
        self.0.iter().map(|byte| u64::from(byte.count_ones())).sum()
    }

    /// The positions of the bits that are set, in ascending order.
    pub fn positions(&self) -> impl DoubleEndedIterator<Item = u64> + '_ {
        self.0.iter().enumerate().flat_map(|(index, &byte)| {
            (0..8).filter(move |bit| byte >> bit & 1 == 1).map(move |bit| index as u64 * 8 + bit)
        })
    }

    /// The runs of bytes in which any bit is set.
    pub fn byte_ranges(&self) -> Vec<Range<u64>> {
        let mut ranges: Vec<Range<u64>> = Vec::new();
        for (offset, _) in (0..).zip(&self.0).filter(|(_, byte)| **byte != 0) {
            match ranges.last_mut() {
                Some(last) if last.end == offset => last.end += 1,
                _ => ranges.push(offset..offset + 1),
            }
        }
        ranges
    }

    pub(super) fn clear(size: u64) -> Self {
        Self(vec![0; size as usize])
    }

    pub(super) fn full(size: u64) -> Self {
        Self(vec![0xFF; size as usize])
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }

    pub(super) fn from_word(word: u64, size: u64) -> Self {
        Self(word.to_le_bytes()[..size as usize].to_vec())
    }

    pub(super) fn get(&self, position: u64) -> bool {
        self.0[(position / 8) as usize] >> (position % 8) & 1 == 1
    }

    pub(super) fn set(&mut self, position: u64, value: bool) {
        let byte = &mut self.0[(position / 8) as usize];
        *byte = *byte & !(1 << (position % 8)) | u8::from(value) << (position % 8);
    }

    pub(super) fn fill(&mut self, bytes: Range<u64>, byte: u8) {
        self.0[bytes.start as usize..bytes.end as usize].fill(byte);
    }

    pub(super) fn place(&mut self, offset: u64, part: &Bits) {
        self.0[offset as usize..][..part.0.len()].copy_from_slice(&part.0);
    }

    /// Clears what `other` does not have. Bytes beyond the end of `other` stay as they are.
    pub(super) fn intersect_prefix(&mut self, other: &Bits) {
        self.0.iter_mut().zip(&other.0).for_each(|(byte, other)| *byte &= other);
    }

    pub(super) fn resized(mut self, size: u64) -> Self {
        self.0.resize(size as usize, 0);
        self
    }
}

/// Fixed values for some bits of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BitPattern {
    /// The bits that are fixed.
    pub mask: Bits,
    /// Their values. Bits outside the mask are clear.
    pub value: Bits,
}

impl BitPattern {
    pub(super) fn any(size: u64) -> Self {
        Self { mask: Bits::clear(size), value: Bits::clear(size) }
    }

    /// Fixes the bits at `positions`, least significant first, to spell `number`.
    pub(super) fn spell(&mut self, positions: impl IntoIterator<Item = u64>, mut number: u64) {
        for position in positions {
            self.mask.set(position, true);
            self.value.set(position, number & 1 == 1);
            number >>= 1;
        }
    }
}
