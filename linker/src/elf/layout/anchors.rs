//! Gives the linker-defined symbols their values.

use super::expression::Value;
use super::plan::Class;
use super::{Layout, OutputSection};
use crate::elf::Link;
use crate::elf::arch::GLOBAL_POINTER;
use crate::elf::input::SymbolId;
use crate::elf::raw::*;
use crate::elf::symbols::provided::Anchor;
use crate::elf::symbols::{Definition, Flags};
use crate::elf::synthetic::Role;

impl Link<'_> {
    /// Whether the symbol has no assignment but a `PROVIDE`.
    pub(super) fn is_provided_by_script(&self, id: SymbolId) -> bool {
        let Definition::Linker(index) = self.symbols.definition(id) else { return false };
        matches!(self.symbols.provided[index].anchor, Anchor::Script(assignment) if assignment.provide)
    }
}

impl Layout<'_> {
    pub(super) fn set_anchors(&mut self, link: &Link) {
        self.provided_headers.clear();
        for provided in &link.symbols.provided {
            let value = match provided.anchor {
                Anchor::Script(..) => self.script.values.get(&provided.id).copied().unwrap_or_default(),
                anchor => {
                    let (number, section) =
                        self.anchor(link, anchor).unwrap_or((self.header_address.unwrap_or(0), None));
                    Value { number, is_address: true, section }
                }
            };
            let is_header = matches!(provided.anchor, Anchor::FileHeader)
                && link.symbols[provided.id].flags().contains(Flags::STRONGLY_REFERENCED | Flags::USED)
                && link.inputs.name(provided.id) == b"__ehdr_start";
            if is_header && self.header_address.is_none() {
                let message = "undefined symbol: __ehdr_start\n  hint: no segment holds the ELF header; \
                               start the first section at SIZEOF_HEADERS or more into a page";
                self.script.errors.push(message.into());
            }
            self.script.values.insert(provided.id, value);
            link.symbols[provided.id].set_value(value.number);
            let section = value.section.or_else(|| self.section_before(value.number));
            // The global pointer may lie past the end of every section.
            let section = section.filter(|_| link.inputs.name(provided.id) != GLOBAL_POINTER.as_bytes());
            self.provided_headers.push(section.map_or(0, |section| self.header_index(section)));
        }
    }

    /// The last section that starts at or before an address, or else the first.
    fn section_before(&self, address: u64) -> Option<usize> {
        let mut loaded = self.order.iter().copied().filter(|&index| self.sections[index].takes_memory());
        let before = loaded.clone().filter(|&index| self.sections[index].header.address <= address);
        before.max_by_key(|&index| self.sections[index].header.address).or(loaded.next())
    }

    /// `None` if the output has nothing of the kind.
    fn anchor(&self, link: &Link, anchor: Anchor) -> Option<(u64, Option<usize>)> {
        let loaded = || self.order.iter().copied().filter(|&index| self.sections[index].takes_memory());
        let bound = |index: usize, end: bool| {
            let section = &self.sections[index];
            (if end { section.end() } else { section.header.address }, Some(index))
        };
        let end_of_last = |test: fn(&OutputSection) -> bool| {
            let last =
                loaded().filter(|&index| test(&self.sections[index])).max_by_key(|&index| self.sections[index].end());
            last.map(|index| bound(index, true))
        };
        let synthetic = |role, end: bool| {
            self.placed(role)
                .map(|placed| (placed.address.wrapping_add(if end { placed.size } else { 0 }), Some(placed.section)))
        };
        let data_end = || end_of_last(|section| section.header.kind != SHT_NOBITS && section.class != Class::Large);
        match anchor {
            Anchor::FileHeader | Anchor::Script(..) => None,
            Anchor::CodeEnd => end_of_last(|section| section.header.has(SHF_EXECINSTR)),
            Anchor::DataEnd => data_end(),
            Anchor::BssStart => loaded()
                .find(|&index| self.sections[index].class == Class::Bss)
                .map(|index| bound(index, false))
                .or_else(data_end),
            Anchor::End => end_of_last(|_| true),
            Anchor::TlsStart => {
                Some((self.tls.start, self.order.iter().copied().find(|&i| self.sections[i].header.has(SHF_TLS))))
            }
            Anchor::GotBase => synthetic(link.got_base_role(), false).or(Some((0, None))),
            // The middle of what a 12-bit offset reaches.
            Anchor::GlobalPointer => {
                let small_data = self.position_of(b".sdata").or(self.position_of(b".data"))?;
                Some((self.sections[small_data].header.address.wrapping_add(0x800), Some(small_data)))
            }
            // With a dynamic section, the loader or the start-up code finds them through that.
            Anchor::IfuncRelocations { end } => synthetic(Role::PltRelocations, end && !link.symbols.is_dynamic),
            Anchor::Synthetic(role) => synthetic(role, false),
            Anchor::Section { name, end } => self.position_of(name).map(|index| bound(index, end)),
            Anchor::LoadAddress { name, end } => self
                .named(name)
                .map(|section| (section.load_address.wrapping_add(if end { section.header.size } else { 0 }), None)),
        }
    }
}
