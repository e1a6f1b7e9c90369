//! The laid-out output, as the writers see it: the address of everything.

use rayon::prelude::*;

use super::Link;
use super::input::SymbolId;
use super::input::object::Object;
use super::layout::Layout;
use super::merge::Merged;
use super::raw::*;
use super::sections::{SectionId, State};
use super::symbols::{Definition, Flags};
use super::synthetic::Role;
use super::synthetic::bss::Allocations;
use super::synthetic::slots::Slots;
use crate::sys::memory::{looking_ahead, prefetch};
use crate::tasks::SmallTasks;

/// A symbol of either binding.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    Global(SymbolId),
    Local { file: u32, index: u32 },
}

#[derive(Clone, Copy)]
pub(crate) struct Image<'i, 'a> {
    pub link: &'i Link<'a>,
    pub merged: &'i Merged<'a>,
    pub slots: &'i Slots,
    pub allocations: &'i Allocations,
    pub layout: &'i Layout<'a>,
}

/// A symbol table entry, with a section index that may be too large for it.
#[derive(Clone, Copy, Default)]
pub(crate) struct OutputSymbol {
    pub symbol: Sym,
    pub section: u32,
}

impl Image<'_, '_> {
    /// Gives every global symbol its address. The layout has done so for those that the linker defines.
    pub fn assign_symbol_values(&self) {
        let Link { symbols, inputs, .. } = self.link;
        inputs.objects.par_iter().in_small_tasks().zip(&symbols.owned).for_each(|(object, owned)| {
            for &index in looking_ahead(owned, 12, |&index| self.link.prefetch_symbol(object, index)) {
                let (symbol, record) =
                    (&object.symbols[index as usize], &symbols[object.ids[index as usize - object.first_global]]);
                if record.section().0 != 0 {
                    record.set_value(self.address_in(record.section(), symbol.value));
                } else if symbol.section == SHN_ABS {
                    record.set_value(symbol.value);
                }
            }
        });
        for (id, allocation) in &self.allocations.symbols {
            symbols[*id].set_value(self.address(allocation.role).wrapping_add(allocation.offset));
        }
    }

    /// 0 if the output has no such section.
    #[inline]
    pub fn address(&self, role: Role) -> u64 {
        self.layout.placed(role).map_or(0, |placed| placed.address)
    }

    pub fn got_base(&self) -> u64 {
        self.address(self.link.got_base_role())
    }

    /// The address of what lay at `offset` in an input section.
    #[inline]
    pub fn address_in(&self, section: SectionId, offset: u64) -> u64 {
        let sections = &self.link.sections;
        let (section, offset) = match sections.state(section) {
            state if !state.intersects(State::MERGED | State::EDITED) => (section, offset),
            state if state.contains(State::MERGED) => self.merged.locate(sections.link(section), offset),
            _ => (section, super::edits::shift(self.layout.edits.cuts(section), offset)),
        };
        sections.address(section).wrapping_add(offset)
    }

    /// The address of a local symbol, and what is left of the addend.
    #[inline]
    pub fn local_address(&self, section: SectionId, symbol: &Sym, addend: i64) -> (u64, i64) {
        // With a section symbol, only the addend says which piece is meant.
        if symbol.kind() == STT_SECTION && self.link.sections.state(section).intersects(State::MERGED | State::EDITED) {
            (self.address_in(section, symbol.value.wrapping_add_signed(addend)), 0)
        } else {
            (self.address_in(section, symbol.value), addend)
        }
    }

    /// A symbol's own address plus the addend: for an ifunc, that of its resolver.
    pub fn definition_address(&self, target: Target, addend: i64) -> u64 {
        let (address, addend) = match target {
            Target::Global(id) => (self.link.symbols[id].value(), addend),
            Target::Local { file, index } => {
                let object = &self.link.inputs.objects[file as usize];
                let symbol = object.symbols.get(index as usize).copied().unwrap_or_default();
                let section = self.link.sections.id(file as usize, object.section_of(&symbol, index));
                self.local_address(section, &symbol, addend)
            }
        };
        address.wrapping_add_signed(addend)
    }

    /// The address that the program sees when it takes a symbol's, plus the addend.
    pub fn visible_address(&self, target: Target, addend: i64) -> u64 {
        if self.link.flags_of(target).intersects(Flags::CANONICAL | Flags::IFUNC) {
            self.plt_address(target).wrapping_add_signed(addend)
        } else {
            self.definition_address(target, addend)
        }
    }

    /// The entry for a global symbol, without its name.
    #[inline]
    pub fn global_symbol(&self, id: SymbolId) -> OutputSymbol {
        let Link { symbols, inputs, .. } = self.link;
        let (record, flags) = (&symbols[id], symbols[id].flags());
        let binding = if flags.contains(Flags::STRONGLY_REFERENCED) { STB_GLOBAL } else { STB_WEAK };
        let allocated = |mut symbol: Sym| {
            let allocation = self.allocations.find(id);
            symbol.size = allocation.map_or(symbol.size, |allocation| allocation.size);
            let placed = allocation.and_then(|allocation| self.layout.placed(allocation.role));
            (symbol, placed.map(|placed| self.layout.header_index(placed.section)))
        };
        let (mut symbol, section) = match symbols.definition(id) {
            Definition::Object { file, index } => {
                let section = (record.section().0 != 0)
                    .then(|| self.layout.header_of_input(&self.link.sections, record.section()));
                let symbol = inputs.objects[file].symbols[index as usize];
                (Sym { size: self.size_in(record.section(), &symbol), ..symbol }, section)
            }
            Definition::Common { file, index } => {
                let symbol = inputs.objects[file].symbols[index as usize];
                let kind = if symbol.kind() == STT_TLS { STT_TLS } else { STT_OBJECT };
                allocated(Sym { info: symbol.binding() << 4 | kind, ..symbol })
            }
            Definition::Shared { library, index } if flags.contains(Flags::COPY) => {
                allocated(inputs.shared[library].symbols[index])
            }
            Definition::Shared { library, index } => {
                let symbol = &inputs.shared[library].symbols[index];
                let kind = if symbol.is_function() { STT_FUNC } else { symbol.kind() };
                (Sym { info: binding << 4 | kind, other: symbol.other, ..Sym::default() }, Some(0))
            }
            Definition::Undefined { file, index } => {
                let symbol = &inputs.objects[file].symbols[index as usize];
                (Sym { info: binding << 4 | symbol.kind(), other: symbol.other, ..Sym::default() }, Some(0))
            }
            Definition::Linker(index) => {
                let section = (!flags.contains(Flags::ABSOLUTE)).then(|| self.layout.provided_header(index));
                (symbols.provided[index].symbol(flags), section.filter(|&section| section != 0))
            }
            Definition::Absent => (Sym::default(), Some(0)),
        };
        symbol.other = symbol.other & !3 | flags.visibility();
        symbol.value = record.value();
        if symbol.binding() == STB_GNU_UNIQUE && self.link.options.no_gnu_unique {
            symbol.info = STB_GLOBAL << 4 | symbol.kind();
        }
        if flags.contains(Flags::LOCALIZED) {
            (symbol.info, symbol.other) = (symbol.kind(), symbol.other & !3);
        }
        self.finish_symbol(symbol, section)
    }

    /// Sets the section, which is `None` for an absolute symbol, and makes a TLS address an offset.
    #[inline]
    pub fn finish_symbol(&self, mut symbol: Sym, section: Option<u32>) -> OutputSymbol {
        if symbol.kind() == STT_TLS && section.is_some_and(|section| section != 0) {
            symbol.value = symbol.value.wrapping_sub(self.layout.tls.start);
        }
        let large = section.filter(|&section| section >= SHN_LORESERVE.into());
        symbol.section = if large.is_some() { SHN_XINDEX } else { section.map_or(SHN_ABS, |section| section as u16) };
        OutputSymbol { symbol, section: large.unwrap_or(0) }
    }
}

impl Link<'_> {
    /// Starts loading one of an object's symbols, and its record if it is global.
    #[inline]
    pub fn prefetch_symbol(&self, object: &Object, index: u32) {
        prefetch(object.symbols, index as usize);
        object.global_id(index).into_iter().for_each(|id| self.symbols.prefetch(id));
    }

    pub fn got_base_role(&self) -> Role {
        if self.cpu.got_base_is_got_plt { Role::GotPlt } else { Role::Got }
    }

    #[inline]
    pub fn target(&self, file: usize, symbol: u32) -> Target {
        self.inputs.objects[file]
            .global_id(symbol)
            .map_or(Target::Local { file: file as u32, index: symbol }, Target::Global)
    }

    /// The input section that defines one of an object's symbols, and the symbol as that section's object has it.
    pub fn definition_of(&self, file: usize, symbol: u32) -> Option<(SectionId, &Sym)> {
        let (file, index) = match self.inputs.objects[file].global_id(symbol).map(|id| self.symbols.definition(id)) {
            Some(Definition::Object { file, index }) => (file, index),
            Some(_) => return None,
            None => (file, symbol),
        };
        let object = &self.inputs.objects[file];
        let symbol = object.symbols.get(index as usize)?;
        let section = object.section_of(symbol, index);
        (section != 0 && (section as usize) < object.file.sections.len())
            .then(|| (self.sections.id(file, section), symbol))
    }

    #[inline]
    pub fn flags_of(&self, target: Target) -> Flags {
        match target {
            Target::Global(id) => self.symbols[id].flags(),
            Target::Local { file, index } => {
                let symbol = self.inputs.objects[file as usize].symbols.get(index as usize);
                super::action::local_flags(&symbol.copied().unwrap_or_default())
            }
        }
    }
}
