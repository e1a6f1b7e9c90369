//! The units of one DWARF file, each parsed when it is first needed.

use std::cell::OnceCell;

use gimli::{AttributeValue, DebugInfoOffset, Unit, UnitHeader, UnitOffset, UnitRef};

use super::sections::Reader;

/// How many references are followed for a name. A real one takes two or three, and a damaged one may loop.
const MAX_REFERENCES: usize = 16;

pub(super) struct Units<'a> {
    pub dwarf: gimli::Dwarf<Reader<'a>>,
    headers: Vec<UnitHeader<Reader<'a>>>,
    parsed: Vec<OnceCell<gimli::Result<Box<Unit<Reader<'a>>>>>>,
    /// The file into which `dwz` moved what several files have in common.
    supplement: Option<Box<Units<'a>>>,
    /// Why the list of units ends early.
    pub damage: Option<gimli::Error>,
}

impl<'a> Units<'a> {
    pub fn new(mut dwarf: gimli::Dwarf<Reader<'a>>, supplement: Option<gimli::Dwarf<Reader<'a>>>) -> Self {
        dwarf.populate_abbreviations_cache(gimli::AbbreviationsCacheStrategy::Duplicates);
        let supplement = supplement.map(|supplement| Box::new(Units::new(supplement, None)));
        if let Some(supplement) = &supplement {
            dwarf.set_sup(gimli::Dwarf { debug_str: supplement.dwarf.debug_str, ..Default::default() });
        }
        let mut damage = None;
        let headers: Vec<_> =
            dwarf.units().map_while(|header| header.inspect_err(|error| damage = Some(*error)).ok()).collect();
        Self { dwarf, parsed: headers.iter().map(|_| OnceCell::new()).collect(), headers, supplement, damage }
    }

    /// Finds the unit that `-gsplit-dwarf` took out of `skeleton`, and gives it the addresses that stayed behind.
    pub fn adopt(&mut self, skeleton: &Unit<Reader<'a>>) -> Option<usize> {
        let index = (0..self.len()).find(|&index| self.get(index).is_ok_and(|unit| unit.dwo_id == skeleton.dwo_id))?;
        self.parsed[index].get_mut()?.as_mut().ok()?.copy_relocated_attributes(skeleton);
        Some(index)
    }

    pub fn len(&self) -> usize {
        self.headers.len()
    }

    pub fn get(&self, index: usize) -> gimli::Result<UnitRef<'_, Reader<'a>>> {
        let unit = self.parsed[index].get_or_init(|| self.parse(index).map(Box::new));
        Ok(unit.as_ref().map_err(|error| *error)?.unit_ref(&self.dwarf))
    }

    /// Parses a unit without keeping it.
    pub fn parse(&self, index: usize) -> gimli::Result<Unit<Reader<'a>>> {
        self.dwarf.unit(self.headers[index])
    }

    /// The unit that starts at or before an offset.
    pub fn index_of(&self, offset: DebugInfoOffset) -> Option<usize> {
        self.headers.partition_point(|header| header.offset().0 <= offset.0).checked_sub(1)
    }

    fn locate(&self, offset: DebugInfoOffset) -> Option<(&Self, usize, UnitOffset)> {
        let index = self.index_of(offset)?;
        Some((self, index, offset.to_unit_offset(&self.headers[index])?))
    }

    /// The mangled name of a function's entry or, failing that, its plain name. Either may be in the declaration that
    /// the entry refers to.
    pub fn function_name(&self, unit: usize, entry: UnitOffset) -> gimli::Result<Option<String>> {
        let (mut next, mut plain) = (Some((self, unit, entry)), None);
        for _ in 0..MAX_REFERENCES {
            let Some((units, index, offset)) = next else { break };
            let unit = units.get(index)?;
            let entry = unit.entry(offset)?;
            let text = |name| Some(unit.attr_string(entry.attr_value(name)?).ok()?.to_string_lossy().into_owned());
            if let Some(mangled) = text(gimli::DW_AT_linkage_name).or_else(|| text(gimli::DW_AT_MIPS_linkage_name)) {
                return Ok(Some(mangled));
            }
            plain = plain.or_else(|| text(gimli::DW_AT_name));
            let origin = entry.attr_value(gimli::DW_AT_abstract_origin);
            next = match origin.or_else(|| entry.attr_value(gimli::DW_AT_specification)) {
                Some(AttributeValue::UnitRef(offset)) => Some((units, index, offset)),
                Some(AttributeValue::DebugInfoRef(offset)) => units.locate(offset),
                Some(AttributeValue::DebugInfoRefSup(offset)) => {
                    units.supplement.as_ref().and_then(|supplement| supplement.locate(offset))
                }
                _ => None,
            };
        }
        Ok(plain)
    }
}
