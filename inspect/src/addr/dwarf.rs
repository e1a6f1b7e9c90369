//! Answers for the addresses of one image from its DWARF.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use gimli::{AttributeValue, UnitOffset, UnitRef};

use super::debug_files::Finder;
use super::lines::{self, Lines, Position};
use super::ranges::{Liveness, RangeMap};
use super::scopes::Scopes;
use super::sections::{self, Reader};
use super::units::Units;
use super::{Fault, Frame};
use crate::image::Image;

pub(super) struct Dwarf<'a> {
    units: Units<'a>,
    ranges: RangeMap<usize>,
    liveness: Liveness,
    tables: HashMap<usize, Tables<'a>>,
}

/// What is read from a unit when the first address falls in it. A part that is damaged is `None`.
struct Tables<'a> {
    lines: Option<Lines>,
    scopes: Option<Scopes>,
    /// The file and unit that the scopes are in, if they were split off.
    split: Option<(Units<'a>, usize)>,
}

impl<'a> Dwarf<'a> {
    pub fn new(image: &Image<'a>, liveness: Liveness, finder: &mut Finder<'a>) -> Option<Self> {
        let dwarf = sections::load(image, finder.store);
        let dwarf = finder.warnings.check(dwarf)?;
        let units = Units::new(dwarf, finder.supplement(image));
        finder.warnings.check(units.damage.map_or(Ok(()), Err));

        let mut ranges = Vec::new();
        // The index is only a shortcut: units that it lacks or garbles say the same themselves.
        if indexed_ranges(&units, liveness, &mut ranges).is_err() {
            ranges.clear();
        }
        let mut is_indexed = vec![false; units.len()];
        ranges.iter().for_each(|&(_, unit)| is_indexed[unit] = true);
        for unit in (0..units.len()).filter(|&unit| !is_indexed[unit]) {
            finder.warnings.check(own_ranges(&units, unit, liveness, image.data().len(), &mut ranges));
        }
        Some(Self { units, ranges: RangeMap::new(ranges), liveness, tables: HashMap::new() })
    }

    /// The frames at an address, innermost first; none if the DWARF does not cover it.
    pub fn frames(&mut self, address: u64, finder: &mut Finder<'a>) -> Vec<Frame> {
        // Each unit that had a copy of an inline function may claim the one that was kept, which is the first's.
        let Some(&index) = self.ranges.at(address).min() else { return Vec::new() };
        let Some(unit) = finder.warnings.check(self.units.get(index)) else { return Vec::new() };
        let tables = match self.tables.entry(index) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Tables::read(unit, self.liveness, finder)),
        };
        let (units, index) = tables.split.as_ref().map_or((&self.units, index), |(units, index)| (units, *index));
        let frame = |name, position: Position| Frame {
            name,
            file: position.file.and_then(|file| lines::path(unit, file)),
            line: Some(position.line).filter(|&line| line > 0),
            column: Some(position.column).filter(|&column| column > 0),
        };

        let innermost = tables.lines.as_ref().and_then(|lines| lines.at(address));
        let (mut frames, mut position) = (Vec::new(), innermost.unwrap_or_default());
        for entry in tables.scopes.iter().flat_map(|scopes| scopes.at(address)) {
            frames.push(frame(finder.warnings.check(units.function_name(index, entry)).flatten(), position));
            position = units.get(index).and_then(|unit| call_site(unit, entry)).unwrap_or_default();
        }
        if frames.is_empty() {
            frames.extend(innermost.map(|position| frame(None, position)));
        }
        frames
    }
}

impl<'a> Tables<'a> {
    fn read(unit: UnitRef<'_, Reader<'a>>, liveness: Liveness, finder: &mut Finder<'a>) -> Self {
        let split = unit.dwo_id.and_then(|_| finder.split_unit(unit));
        let described = split.as_ref().and_then(|(units, index)| units.get(*index).ok()).unwrap_or(unit);
        let scopes = finder.warnings.check(Scopes::read(described, liveness));
        Self { lines: finder.warnings.check(Lines::read(unit, liveness)), scopes, split }
    }
}

fn call_site(unit: UnitRef<'_, Reader<'_>>, entry: UnitOffset) -> gimli::Result<Position> {
    let entry = unit.entry(entry)?;
    let number = |name| entry.attr(name).and_then(|attribute| attribute.udata_value()).unwrap_or(0) as u32;
    let file = match entry.attr_value(gimli::DW_AT_call_file) {
        Some(AttributeValue::FileIndex(file)) => Some(file),
        _ => None,
    };
    Ok(Position { file, line: number(gimli::DW_AT_call_line), column: number(gimli::DW_AT_call_column) })
}

type UnitRanges = Vec<(Range<u64>, usize)>;

fn indexed_ranges(units: &Units<'_>, liveness: Liveness, ranges: &mut UnitRanges) -> gimli::Result<()> {
    for header in units.dwarf.debug_aranges.headers() {
        let header = header?;
        let Some(unit) = units.index_of(header.debug_info_offset()) else { continue };
        for entry in header.entries() {
            ranges.extend(liveness.keep(entry?.range()).map(|range| (range, unit)));
        }
    }
    Ok(())
}

fn own_ranges(
    units: &Units<'_>,
    index: usize,
    liveness: Liveness,
    limit: usize,
    ranges: &mut UnitRanges,
) -> Result<(), Fault> {
    let unit = units.parse(index)?;
    let mut list = units.dwarf.unit_ranges(&unit)?;
    while let Some(range) = list.next()? {
        if ranges.len() > limit {
            return Err(Fault::TooManyRanges);
        }
        ranges.extend(liveness.keep(range).map(|range| (range, index)));
    }
    Ok(())
}
