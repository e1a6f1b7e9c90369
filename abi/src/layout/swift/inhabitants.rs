//! Extra inhabitants: the bit patterns that no value of a type has, which enums borrow for their empty cases.

use std::sync::Arc;

/// The runtime keeps the count in 31 bits.
const MAX_COUNT: u64 = 0x7FFF_FFFF;

/// A type's extra inhabitants. Inhabitant `i` has the number `first() + i * step()` in the bits `positions()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inhabitants {
    count: u32,
    /// Relative to `offset`, so that every type that contains this one can share them.
    positions: Option<Arc<[u64]>>,
    offset: u64,
    first: u64,
    step: i64,
}

impl Inhabitants {
    /// How many there are.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// The bits that hold the number, least significant first. `None` if only the count is known, or it is zero.
    pub fn positions(&self) -> Option<impl Iterator<Item = u64> + '_> {
        Some(self.positions.as_ref()?.iter().map(|position| position + self.offset * 8))
    }

    /// The number of inhabitant 0.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// The difference from one inhabitant's number to the next: 1, 2 or -1.
    pub fn step(&self) -> i64 {
        self.step
    }

    pub(super) fn new(count: u64, positions: impl IntoIterator<Item = u64>, first: u64, step: i64) -> Self {
        if count == 0 {
            return Self::default();
        }
        let positions = Some(positions.into_iter().collect());
        Self { count: count.min(MAX_COUNT) as u32, positions, offset: 0, first, step }
    }

    /// The values from `first` up of an integer of `size` bytes.
    pub(super) fn above(first: u64, size: u64) -> Self {
        let count = if size >= 8 { MAX_COUNT } else { (1 << (size * 8)) - first };
        Self::new(count, 0..size.min(8) * 8, first, 1)
    }

    pub(super) fn counted(count: u32) -> Self {
        Self { count, ..Self::default() }
    }

    pub(super) fn number(&self, index: u32) -> u64 {
        self.first.wrapping_add_signed(i64::from(index) * self.step)
    }

    pub(super) fn shifted(&self, bytes: u64) -> Self {
        Self { offset: self.offset + bytes, ..self.clone() }
    }

    /// What is left when the first `taken` are in use.
    pub(super) fn without(&self, taken: u32) -> Self {
        if taken >= self.count {
            return Self::default();
        }
        Self { count: self.count - taken, first: self.number(taken), ..self.clone() }
    }
}
