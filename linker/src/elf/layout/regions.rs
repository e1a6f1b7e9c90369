//! A script's `MEMORY` regions.

use std::fmt::Write;
use std::ops::Range;

use super::Layout;
use super::addresses::Round;
use crate::elf::raw::*;
use crate::elf::script::ast::{MemoryRegion, Placement, RegionAttributes};

pub(super) struct Region<'a> {
    script: &'a MemoryRegion,
    pub origin: u64,
    pub length: u64,
    pub cursor: u64,
    /// The region in which its latest section is loaded.
    pub loads_in: Option<usize>,
    /// The first section that does not fit.
    overflowed_by: Option<usize>,
}

impl<'a> Round<'_, 'a> {
    pub fn reset_regions(&mut self) {
        for (index, &script) in self.link.inputs.directives.regions.iter().enumerate() {
            self.position = Some(&script.position);
            let (origin, length) = (self.evaluate(&script.origin).number, self.evaluate(&script.length).number);
            let region = Region { script, origin, length, cursor: origin, loads_in: None, overflowed_by: None };
            match self.layout.script.regions.get_mut(index) {
                Some(old) => *old = region,
                None => self.layout.script.regions.push(region),
            }
        }
    }

    pub fn region(&mut self, name: &str) -> Option<usize> {
        let aliases = &self.link.inputs.directives.region_aliases;
        let name = aliases.iter().rev().fold(name, |name, &(alias, region)| if alias == name { region } else { name });
        let found = self.layout.script.regions.iter().position(|region| region.script.name == name);
        if found.is_none() {
            self.fail(format!("no memory region is named {name}"));
        }
        found
    }

    pub fn choose_region(&mut self, index: usize, placement: Option<&Placement>, has_address: bool) -> Option<usize> {
        if let Some(name) = placement.and_then(|placement| placement.region.as_ref()) {
            return self.region(name);
        }
        let section = &self.layout.sections[index];
        let has_any = |attributes: RegionAttributes| {
            let header = &section.header;
            (attributes.read_only && !header.has(SHF_WRITE))
                || (attributes.writable && header.has(SHF_WRITE))
                || (attributes.executable && header.has(SHF_EXECINSTR))
                || (attributes.initialized && header.kind != SHT_NOBITS)
                || attributes.allocated
        };
        let fitting = self
            .layout
            .script
            .regions
            .iter()
            .position(|region| has_any(region.script.accepts) && !has_any(region.script.rejects));
        let previous = self.previous.and_then(|(_, region)| region);
        // An orphan stays with the section that it follows.
        (if section.script.is_none() { previous.or(fitting) } else { fitting }).filter(|_| !has_address)
    }

    pub fn occupy(&mut self, region: usize, section: usize, range: Range<u64>) {
        let region = &mut self.layout.script.regions[region];
        region.cursor = range.end;
        if range.start < region.origin || range.end.wrapping_sub(region.origin) > region.length {
            region.overflowed_by.get_or_insert(section);
        }
    }

    pub fn check_regions(&mut self) {
        for region in self.layout.script.regions.iter().filter(|_| !self.link.options.no_check_sections) {
            let Some(section) = region.overflowed_by.map(|section| &self.layout.sections[section]) else { continue };
            let excess = region.cursor.wrapping_sub(region.origin).wrapping_sub(region.length) as i64;
            let (section, name) = (section.display_name(), &region.script.name);
            let detail = if excess > 0 { format!(", which overflowed by {excess} bytes") } else { String::new() };
            let message = format!("section {section} will not fit in region {name}{detail}");
            self.layout.script.errors.push(region.script.position.error(message).to_string());
        }
    }
}

impl Layout<'_> {
    /// Each region's name, origin and length.
    pub fn regions(&self) -> impl Iterator<Item = (&str, u64, u64)> {
        self.script.regions.iter().map(|region| (&region.script.name[..], region.origin, region.length))
    }

    /// `--print-memory-usage`, in GNU ld's columns, which build scripts parse.
    pub fn memory_usage(&self) -> String {
        let amount = |bytes: u64| {
            let units = [(30, "GB"), (20, "MB"), (10, "KB")];
            let (shift, unit) =
                units.into_iter().find(|(shift, _)| bytes != 0 && bytes.is_multiple_of(1 << shift)).unwrap_or((0, "B"));
            format!("{:>13}", format!("{} {unit}", bytes >> shift))
        };
        let mut table = String::from("Memory region         Used Size  Region Size  %age Used\n");
        for region in &self.script.regions {
            let used = region.cursor.wrapping_sub(region.origin);
            let share = used as f64 * 100.0 / region.length.max(1) as f64;
            let _ = writeln!(
                table,
                "{:>16}: {}{}    {share:6.2}%",
                region.script.name,
                amount(used),
                amount(region.length)
            );
        }
        table
    }
}
