//! The GOT and the PLT.

use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Role, Synthetic};
use crate::elf::Link;
use crate::elf::arch::{PltSite, PltStyle};
use crate::elf::image::{Image, Target};
use crate::elf::raw::Rela;
use crate::elf::scan::Needs;
use crate::elf::symbols::Flags;
use crate::tasks::SmallTasks;

const WORD: u64 = 8;

/// What a GOT slot holds.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    /// The address of the dynamic section, which some loaders read from the first slot.
    Dynamic,
    Address,
    TlsOffset,
    TlsModule,
    TlsModuleOffset,
    TlsDescriptor,
    Zero,
}

#[derive(Clone, Copy)]
struct Slot {
    content: Content,
    /// `None` stands for the output itself.
    target: Option<Target>,
}

/// A symbol's first GOT slot of each kind, and its PLT entry.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    pub address: u32,
    pub tls_offset: u32,
    pub tls_index: u32,
    pub tls_descriptor: u32,
    plt: u32,
    /// The PLT entry is in `.plt.got`, and jumps through the slot that the symbol has anyway.
    jumps_through_got: bool,
}

pub(crate) struct Slots {
    entries: Vec<Entry>,
    locals: HashMap<Target, u32>,
    got: Vec<Slot>,
    pub tls_module: u32,
    /// The ifuncs come last, so that their resolvers can call through the entries before them.
    plt: Vec<Target>,
    plt_got: Vec<Target>,
    pub style: &'static PltStyle,
    has_plt_header: bool,
    /// The GOT slots whose relocations are relative, and those with any other.
    pub rebased: Vec<u32>,
    pub bound: Vec<u32>,
    pub uses_static_tls: bool,
}

impl Slots {
    pub fn new(link: &Link, needs: &Needs, features: u32) -> Self {
        let symbols = &link.symbols;
        let with_needs =
            |id| Some((Target::Global(id), symbols[id].flags())).filter(|(_, flags)| flags.intersects(Flags::SLOTS));
        let of_objects = link.inputs.objects.par_iter().in_small_tasks().enumerate().flat_map_iter(|(file, object)| {
            let locals = needs.objects[file].locals.iter().map(move |&(index, needs)| {
                let target = link.target(file, index);
                (target, needs | link.flags_of(target))
            });
            symbols.owned[file].iter().filter_map(move |&index| with_needs(object.global_id(index)?)).chain(locals)
        });
        let mut wanted: Vec<(Target, Flags)> = of_objects.collect();
        wanted.extend(
            symbols.imported.iter().copied().chain(symbols.provided.iter().map(|p| p.id)).filter_map(with_needs),
        );

        let mut slots = Self {
            entries: vec![Entry::default(); wanted.len()],
            locals: HashMap::default(),
            got: Vec::with_capacity(wanted.len()),
            tls_module: 0,
            plt: Vec::new(),
            plt_got: Vec::new(),
            style: (link.cpu.plt)(features, link.options),
            has_plt_header: symbols.is_dynamic,
            rebased: Vec::new(),
            bound: Vec::new(),
            uses_static_tls: false,
        };
        if !link.cpu.got_base_is_got_plt && (is_base_used(link) || !wanted.is_empty()) {
            slots.add(link, None, &[Content::Dynamic]);
        }
        if needs.tls_module_slots {
            slots.tls_module = slots.add(link, None, &[Content::TlsModule, Content::Zero]);
        }
        for (number, &(target, flags)) in (0..).zip(&wanted) {
            match target {
                Target::Global(id) => symbols[id].slots.store(number, Relaxed),
                local => _ = slots.locals.insert(local, number),
            }
            slots.entries[number as usize] = slots.add_entry(link, target, flags);
        }
        for (entry, &(target, _)) in
            slots.entries.iter_mut().zip(&wanted).filter(|(_, (_, f))| f.contains(Flags::PLT | Flags::IFUNC))
        {
            entry.plt = slots.plt.len() as u32;
            slots.plt.push(target);
        }
        slots
    }

    fn add_entry(&mut self, link: &Link, target: Target, flags: Flags) -> Entry {
        let mut add = |need, contents| if flags.contains(need) { self.add(link, Some(target), contents) } else { 0 };
        let mut entry = Entry {
            address: add(Flags::GOT, &[Content::Address]),
            tls_offset: add(Flags::TLS_OFFSET_SLOT, &[Content::TlsOffset]),
            tls_index: add(Flags::TLS_INDEX_SLOTS, &[Content::TlsModule, Content::TlsModuleOffset]),
            tls_descriptor: add(Flags::TLS_DESCRIPTOR_SLOTS, &[Content::TlsDescriptor, Content::Zero]),
            ..Entry::default()
        };
        if flags.contains(Flags::PLT) && !flags.contains(Flags::IFUNC) {
            // A canonical entry's GOT slot holds the entry's own address.
            entry.jumps_through_got = flags.contains(Flags::GOT) && !flags.contains(Flags::CANONICAL);
            let list = if entry.jumps_through_got { &mut self.plt_got } else { &mut self.plt };
            entry.plt = list.len() as u32;
            list.push(target);
        }
        self.uses_static_tls |= flags.contains(Flags::TLS_OFFSET_SLOT) && link.options.is_shared();
        entry
    }

    fn add(&mut self, link: &Link, target: Option<Target>, contents: &[Content]) -> u32 {
        let first = self.got.len() as u32;
        for (index, &content) in (first..).zip(contents) {
            let slot = Slot { content, target };
            match slot.relocation_type(link) {
                Some(kind) if kind == link.cpu.relocations.relative => self.rebased.push(index),
                Some(_) => self.bound.push(index),
                None => {}
            }
            self.got.push(slot);
        }
        first
    }

    pub fn plt_entries(&self) -> &[Target] {
        &self.plt
    }

    fn plt_header_size(&self) -> u64 {
        if self.has_plt_header { self.style.header_size } else { 0 }
    }

    pub fn sections<'s, 'a>(&'s self, link: &Link) -> Vec<Synthetic<'s, 'a>> {
        let (style, count) = (self.style, self.plt.len() as u64);
        let reserved = link.cpu.got_plt_header_slots as usize;
        let has_got_plt = count != 0 || (link.cpu.got_base_is_got_plt && is_base_used(link));
        let got_plt = move |image: &Image, index: usize| match index.checked_sub(reserved) {
            Some(entry) => (style.unbound)(image.plt_site(entry as u32)),
            None if index == 0 && image.link.cpu.got_base_is_got_plt => image.address(Role::Dynamic),
            None => 0,
        };
        let plt = move |image: &Image, out: &mut [u8]| {
            let (header, entries) = out.split_at_mut(self.plt_header_size() as usize);
            if self.has_plt_header {
                let address = image.address(Role::Plt);
                (style.write_header)(
                    header,
                    PltSite { address, slot: image.address(Role::GotPlt), header: address, index: 0 },
                );
            }
            for (index, out) in (0..).zip(entries.chunks_exact_mut(style.entry_size as usize)) {
                (style.write_entry)(out, image.plt_site(index));
            }
            image.check_plt_reach(Role::Plt, Role::GotPlt)
        };
        let jumps = move |role, targets: &'s [Target]| {
            Synthetic::whole(role, targets.len() as u64 * style.jump_size, move |image, out| {
                for ((index, &target), out) in (0..).zip(targets).zip(out.chunks_exact_mut(style.jump_size as usize)) {
                    let mut site = PltSite { address: image.plt_address(target), ..image.plt_site(index) };
                    if role == Role::PltGot {
                        site.slot = image.slot_address(image.entry(target).address);
                    }
                    (style.write_jump)(out, site);
                }
                image.check_plt_reach(role, if role == Role::PltGot { Role::Got } else { Role::GotPlt })
            })
        };
        vec![
            Synthetic::array(Role::Got, self.got.len(), |image, index| self.got[index].stored_value(image)),
            Synthetic::array(Role::GotPlt, if has_got_plt { reserved + self.plt.len() } else { 0 }, got_plt),
            Synthetic::whole(
                Role::Plt,
                if count == 0 { 0 } else { self.plt_header_size() + count * style.entry_size },
                plt,
            ),
            jumps(Role::PltGot, &self.plt_got),
            jumps(Role::PltSecond, if style.is_split { &self.plt } else { &[] }),
            Synthetic::array(Role::PltRelocations, self.plt.len(), |image, index| image.plt_relocation(index)),
        ]
    }
}

/// The assembler names the GOT in every object that has a TLS access, even where no relocation refers to it.
fn is_base_used(link: &Link) -> bool {
    let base = link.inputs.find(b"_GLOBAL_OFFSET_TABLE_").filter(|&id| link.symbols.is_defined(id));
    base.is_some_and(|id| link.symbols.is_dynamic || link.symbols[id].flags().contains(Flags::USED))
}

impl Slot {
    fn flags(self, link: &Link) -> Flags {
        self.target.map(|target| link.flags_of(target)).unwrap_or_default()
    }

    fn relocation_type(self, link: &Link) -> Option<u32> {
        let (types, flags) = (&link.cpu.relocations, self.flags(link));
        let is_preemptible = flags.contains(Flags::PREEMPTIBLE);
        let is_unplaced = is_preemptible || link.options.is_shared();
        match self.content {
            Content::Address if is_preemptible => Some(types.got_slot),
            Content::Address if link.options.is_pic() && !flags.contains(Flags::ABSOLUTE) => Some(types.relative),
            Content::TlsOffset if is_unplaced => Some(types.tls_offset),
            Content::TlsModule if is_unplaced => Some(types.tls_module),
            Content::TlsModuleOffset if is_preemptible => Some(types.tls_module_offset),
            Content::TlsDescriptor => Some(types.tls_descriptor),
            _ => None,
        }
    }

    /// The slot's value, or its relocation's addend.
    fn value(self, image: &Image) -> u64 {
        let (link, tls) = (image.link, &image.layout.tls);
        let flags = self.flags(link);
        let offset_from =
            |base: u64| self.target.map_or(0, |target| image.definition_address(target, 0).wrapping_sub(base));
        match self.content {
            Content::Dynamic => image.address(Role::Dynamic),
            // The executable is always module 1.
            Content::TlsModule => self.relocation_type(link).is_none().into(),
            _ if flags.intersects(Flags::PREEMPTIBLE | Flags::UNDEFINED) => 0,
            Content::Address => self.target.map_or(0, |target| image.visible_address(target, 0)),
            Content::TlsOffset if link.options.is_executable() => offset_from(tls.thread_pointer),
            Content::TlsOffset | Content::TlsDescriptor => offset_from(tls.start),
            Content::TlsModuleOffset => offset_from(tls.start.wrapping_add(link.cpu.tls_offset_bias)),
            Content::Zero => 0,
        }
    }

    fn stored_value(self, image: &Image) -> u64 {
        let options = image.link.options;
        let stores_addend =
            self.content == Content::Address && (!options.no_apply_dynamic_relocs || options.pack_relative_relocs);
        if stores_addend || self.relocation_type(image.link).is_none() { self.value(image) } else { 0 }
    }
}

impl Image<'_, '_> {
    #[inline]
    pub fn entry(&self, target: Target) -> Entry {
        let number = match target {
            Target::Global(id) => Some(self.link.symbols[id].slots.load(Relaxed)),
            local => self.slots.locals.get(&local).copied(),
        };
        number.and_then(|number| self.slots.entries.get(number as usize)).copied().unwrap_or_default()
    }

    #[inline]
    pub fn slot_address(&self, slot: u32) -> u64 {
        self.address(Role::Got).wrapping_add(u64::from(slot) * WORD)
    }

    /// Where calls to the symbol go.
    #[inline]
    pub fn plt_address(&self, target: Target) -> u64 {
        let (entry, style) = (self.entry(target), self.slots.style);
        match (entry.jumps_through_got, style.is_split) {
            (false, false) => self.plt_site(entry.plt).address,
            (true, _) => self.address(Role::PltGot).wrapping_add(u64::from(entry.plt) * style.jump_size),
            (false, true) => self.address(Role::PltSecond).wrapping_add(u64::from(entry.plt) * style.jump_size),
        }
    }

    #[inline]
    fn plt_site(&self, index: u32) -> PltSite {
        let header = self.address(Role::Plt);
        let address =
            header.wrapping_add(self.slots.plt_header_size() + u64::from(index) * self.slots.style.entry_size);
        let slot =
            self.address(Role::GotPlt).wrapping_add((self.link.cpu.got_plt_header_slots + u64::from(index)) * WORD);
        PltSite { address, slot, header, index }
    }

    fn check_plt_reach(&self, code: Role, slots: Role) -> crate::diagnostics::Result<()> {
        let size = |role| self.layout.placed(role).map_or(0, |placed| placed.size);
        let distance = (self.address(slots).wrapping_sub(self.address(code)) as i64).unsigned_abs();
        if distance.saturating_add(size(code) + size(slots)) >= (1 << 31) - 4096 {
            crate::diagnostics::bail!(
                "{} lies more than 2 GiB from {}, which it jumps through",
                code.name(),
                slots.name()
            );
        }
        Ok(())
    }

    /// The index in `.dynsym` if the loader is to look the symbol up, else 0.
    pub fn loader_symbol(&self, target: Target) -> u32 {
        match target {
            Target::Global(id) if self.link.flags_of(target).contains(Flags::PREEMPTIBLE) => {
                self.link.symbols[id].dynamic_index.load(Relaxed)
            }
            _ => 0,
        }
    }

    pub fn slot_relocation(&self, index: u32) -> Rela {
        let slot = self.slots.got[index as usize];
        Rela {
            offset: self.slot_address(index),
            kind: slot.relocation_type(self.link).unwrap_or(0),
            symbol: slot.target.map_or(0, |target| self.loader_symbol(target)),
            addend: slot.value(self) as i64,
        }
    }

    fn plt_relocation(&self, index: usize) -> Rela {
        let (target, types) = (self.slots.plt[index], &self.link.cpu.relocations);
        let offset = self.plt_site(index as u32).slot;
        if self.link.flags_of(target).contains(Flags::IFUNC) {
            Rela { offset, kind: types.ifunc, symbol: 0, addend: self.definition_address(target, 0) as i64 }
        } else {
            Rela { offset, kind: types.jump_slot, symbol: self.loader_symbol(target), addend: 0 }
        }
    }
}
