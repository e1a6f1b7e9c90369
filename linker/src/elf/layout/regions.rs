//! A script's `MEMORY` regions.

use std::fmt::Write;
use std::ops::Range;

use super::Layout;
use super::addresses::Round;
use crate::elf::raw::*;
use crate::elf::script::ast::{MemoryRegion, Placement, RegionAttributes};

/// How far a region, or the memory outside all regions, is filled.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub next: u64,
    /// The latest section in it that has no load region.
    pub last: Option<usize>,
}

impl Cursor {
    pub fn at(next: u64) -> Self {
        Self { next, last: None }
    }
}

pub(super) struct Region<'a> {
    script: &'a MemoryRegion,
    pub origin: u64,
    pub length: u64,
    pub cursor: Cursor,
    /// The first section that does not fit.
    overflowed_by: Option<usize>,
}

impl Region<'_> {
    fn fill(&mut self, section: usize, range: Range<u64>) {
        self.cursor.next = range.end;
        if range.start < self.origin || range.end.wrapping_sub(self.origin) > self.length {
            self.overflowed_by.get_or_insert(section);
        }
    }
}

impl<'a> Round<'_, 'a> {
    pub fn reset_regions(&mut self) {
        // `MEMORY` stands outside the order of statements, so `DEFINED` sees all of them there.
        let link = self.link;
        let scripted = link.symbols.provided.iter().filter(|_| !link.inputs.directives.regions.is_empty());
        self.assigned.extend(scripted.map(|provided| provided.id).filter(|&id| !link.is_provided_by_script(id)));
        for (index, &script) in self.link.inputs.directives.regions.iter().enumerate() {
            self.position = Some(&script.position);
            let (origin, length) = (self.evaluate(&script.origin).number, self.evaluate(&script.length).number);
            let region = Region { script, origin, length, cursor: Cursor::at(origin), overflowed_by: None };
            match self.layout.script.regions.get_mut(index) {
                Some(old) => *old = region,
                None => self.layout.script.regions.push(region),
            }
        }
        self.assigned.clear();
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

    pub fn cursor(&self, region: Option<usize>) -> Cursor {
        region.map_or(self.free, |region| self.layout.script.regions[region].cursor)
    }

    /// The region in which a section runs, and the one in which it is loaded.
    pub fn choose_regions(
        &mut self,
        index: usize,
        placement: Option<&Placement>,
        has_address: bool,
    ) -> (Option<usize>, Option<usize>) {
        let (script, header) = (self.layout.sections[index].script, self.layout.sections[index].header);
        // An orphan stays with the section that it follows.
        if let Some(placement) = placement {
            let [region, load_region] = [&placement.region, &placement.load_region]
                .map(|name| name.as_ref().and_then(|name| self.region(name)));
            let region = region.or(load_region.filter(|_| !has_address));
            let follows = !has_address && script.is_none_or(|script| script.load_address.is_none());
            self.stated = (region, load_region.or(self.stated.1.filter(|_| follows && region == self.stated.0)));
        } else if has_address {
            self.stated = (None, None);
        }
        // As in GNU ld, `w` takes all that is loaded and is not code, constants too.
        let is_data = !header.has(SHF_EXECINSTR) && (header.has(SHF_WRITE) || header.kind != SHT_NOBITS);
        let has_any = |attributes: RegionAttributes| {
            (attributes.read_only && !header.has(SHF_WRITE))
                || (attributes.writable && is_data)
                || (attributes.executable && header.has(SHF_EXECINSTR))
                || (attributes.initialized && header.kind != SHT_NOBITS)
                || attributes.allocated
        };
        let suits = |region: &Region| has_any(region.script.accepts) && !has_any(region.script.rejects);
        let is_open =
            !has_address && (header.has(SHF_ALLOC) || script.is_some_and(|script| script.attributes.no_alloc));
        // A section of nothing but symbols has no attributes to go by.
        let section = &self.layout.sections[index];
        let is_open = is_open && (section.members().next().is_some() || section.moves_dot());
        let fitting = || self.layout.script.regions.iter().position(suits).filter(|_| is_open);
        (self.stated.0.or_else(fitting), self.stated.1)
    }

    /// Moves the cursors past a section, which reaches to `end` in its region.
    pub fn occupy(
        &mut self,
        index: usize,
        region: Option<usize>,
        load_region: Option<usize>,
        end: u64,
        has_address: bool,
    ) {
        let section = &self.layout.sections[index];
        let (header, load_address) = (section.header, section.load_address);
        let is_padded = section.script.is_some_and(|script| script.align_with_input);
        if section.takes_memory() && region.is_none() && !has_address && !self.layout.script.regions.is_empty() {
            let message = format!("no memory region suits section {}; name one after `>`", section.display_name());
            if self.link.inputs.directives.replaces_layout && !self.link.options.no_check_sections {
                self.fail(message);
            }
        }
        let last = if load_region.is_none() && header.has(SHF_ALLOC) { Some(index) } else { self.cursor(region).last };
        match region {
            Some(region) => {
                self.layout.script.regions[region].fill(index, header.address..end);
                self.layout.script.regions[region].cursor.last = last;
            }
            None => self.free = Cursor { next: end, last },
        }
        if let Some(load_region) =
            load_region.filter(|_| load_region != region && (header.kind != SHT_NOBITS || is_padded))
        {
            self.layout.script.regions[load_region].fill(index, load_address..load_address.wrapping_add(header.size));
        }
    }

    pub fn check_regions(&mut self) {
        for region in self.layout.script.regions.iter().filter(|_| !self.link.options.no_check_sections) {
            let Some(section) = region.overflowed_by.map(|section| &self.layout.sections[section]) else { continue };
            let excess = region.cursor.next.wrapping_sub(region.origin).wrapping_sub(region.length) as i64;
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
            let used = region.cursor.next.wrapping_sub(region.origin);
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
