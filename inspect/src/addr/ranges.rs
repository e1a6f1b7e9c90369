//! Finds the ranges that hold an address, where ranges may nest and overlap.

use std::ops::Range;

struct Entry<T> {
    range: Range<u64>,
    /// The highest end of this range and those before it, which tells a search when to stop.
    reach: u64,
    value: T,
}

pub(super) struct RangeMap<T>(Vec<Entry<T>>);

impl<T> RangeMap<T> {
    pub fn new(ranges: impl IntoIterator<Item = (Range<u64>, T)>) -> Self {
        let mut entries: Vec<_> = ranges.into_iter().map(|(range, value)| Entry { range, reach: 0, value }).collect();
        entries.sort_by_key(|entry| entry.range.start);
        let mut reach = 0;
        for entry in &mut entries {
            reach = entry.range.end.max(reach);
            entry.reach = reach;
        }
        Self(entries)
    }

    /// The values of the ranges that hold `address`, latest start first.
    pub fn at(&self, address: u64) -> impl Iterator<Item = &T> {
        let started = &self.0[..self.0.partition_point(|entry| entry.range.start <= address)];
        let near = started.iter().rev().take_while(move |entry| entry.reach > address);
        near.filter(move |entry| entry.range.end > address).map(|entry| &entry.value)
    }
}

/// Tells the code that is in the image from the code that the linker dropped, whose DWARF stays behind.
#[derive(Clone, Copy)]
pub(super) struct Liveness {
    /// Linkers move dropped code to address 0 or 1, where a long function overlaps the real ones.
    pub has_code_at_zero: bool,
}

impl Liveness {
    pub fn keep(self, range: gimli::Range) -> Option<Range<u64>> {
        (range.begin < range.end && (range.begin > 1 || self.has_code_at_zero)).then_some(range.begin..range.end)
    }
}
