//! A unit's functions, and the calls that were inlined into them.

use gimli::{DebuggingInformationEntry, UnitOffset, UnitRef};

use super::Fault;
use super::ranges::{Liveness, RangeMap};
use super::sections::Reader;

struct Scope {
    entry: UnitOffset,
    /// The scope that this one was inlined into.
    caller: Option<usize>,
}

pub(super) struct Scopes {
    /// In the order of their entries, so a scope comes after those around it.
    scopes: Vec<Scope>,
    ranges: RangeMap<usize>,
}

impl Scopes {
    pub fn read(unit: UnitRef<'_, Reader<'_>>, liveness: Liveness) -> Result<Self, Fault> {
        let (mut scopes, mut ranges) = (Vec::new(), Vec::new());
        // The depth of each scope around the current entry, and its number unless it has no code.
        let mut open: Vec<(isize, Option<usize>)> = Vec::new();
        // Entries may share one long list of ranges.
        let mut budget = 16 * unit.header.unit_length() + (1 << 16);
        let (mut entries, mut entry) = (unit.entries_raw(None)?, DebuggingInformationEntry::null());
        while !entries.is_empty() {
            let (offset, depth, mut start) = (entries.next_offset(), entries.next_depth(), entries.clone());
            let Some(abbreviation) = entries.read_abbreviation()? else { continue };
            entries.skip_attributes(abbreviation.attributes())?;
            while open.pop_if(|scope| scope.0 >= depth).is_some() {}
            let caller = match (abbreviation.tag(), open.last()) {
                (gimli::DW_TAG_subprogram, _) => None,
                (gimli::DW_TAG_inlined_subroutine, Some(&(_, Some(caller)))) => Some(caller),
                _ => continue,
            };
            start.read_entry(&mut entry)?;
            let (mut list, count_before) = (unit.die_ranges(&entry)?, ranges.len());
            while let Some(range) = list.next()? {
                budget = budget.checked_sub(1).ok_or(Fault::TooManyRanges)?;
                ranges.extend(liveness.keep(range).map(|range| (range, scopes.len())));
            }
            // An inlined call without code of its own may still hold others.
            let is_kept = ranges.len() > count_before || caller.is_some();
            open.push((depth, is_kept.then_some(scopes.len())));
            scopes.extend(is_kept.then_some(Scope { entry: offset, caller }));
        }
        Ok(Self { scopes, ranges: RangeMap::new(ranges) })
    }

    /// The entries of the scopes around an address, innermost first. The last is the function.
    pub fn at(&self, address: u64) -> impl Iterator<Item = UnitOffset> {
        let innermost = self.ranges.at(address).max().copied();
        std::iter::successors(innermost, |&scope| self.scopes[scope].caller).map(|scope| self.scopes[scope].entry)
    }
}
