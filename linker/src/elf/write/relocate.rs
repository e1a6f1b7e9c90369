//! Applies relocations to a section's bytes.

use crate::diagnostics::Result;
use crate::elf::action::{self, Action};
use crate::elf::arch::{Arch, Fault, Kind, Mode, Operands, Reference, Site, in_range, put, with_arch};
use crate::elf::image::{Image, Target};
use crate::elf::input::object::Object;
use crate::elf::raw::*;
use crate::elf::report::{self, Problem, Spot};
use crate::elf::sections::{SectionId, State};
use crate::elf::shortcuts::ObjectShortcuts;
use crate::elf::symbols::{Definition, Flags};
use crate::elf::unwind::{ObjectFrames, Record};
use crate::sys::memory::prefetch;

/// Writes an input section, relocated, into `out`, which has its size.
#[inline]
pub(super) fn section<A: Arch>(image: &Image, mode: Mode, file: usize, index: u32, out: &mut [u8]) -> Result<()> {
    let relocator = Relocator::new(image, mode, file, index);
    A::write_section(&relocator, out)?;
    if image.link.sections.state(relocator.id()).contains(State::REVERSED) {
        out.as_chunks_mut::<8>().0.reverse();
    }
    Ok(())
}

/// Writes the part of an input section that starts at `start`. If it has relocations, it is `DIVISIBLE`.
pub(super) fn part<A: Arch>(
    image: &Image,
    mode: Mode,
    file: usize,
    index: u32,
    start: u64,
    out: &mut [u8],
) -> Result<()> {
    let relocator = Relocator::new(image, mode, file, index);
    super::copy_overlap(out, start, relocator.object.file.contents(relocator.header())?, 0);
    let (all, end) = (relocator.relocations(), start + out.len() as u64);
    // The last part takes those past the end too, so that they are reported.
    let is_before_end = |own: &Rela| own.offset < end || end == relocator.header().size;
    let own = all.partition_point(|own| own.offset < start)..all.partition_point(is_before_end);
    relocator.apply_unloaded::<A>(all.get(own).unwrap_or_default(), start, out);
    Ok(())
}

/// Relocates a CIE or FDE that now lies at `address`. An FDE's first relocation is to its `function`.
pub(crate) fn unwind_record(
    image: &Image,
    file: usize,
    frames: &ObjectFrames,
    record: &Record,
    function: Option<u64>,
    address: u64,
    out: &mut [u8],
) {
    let table = &frames.tables[record.table as usize];
    let relocator = Relocator { is_writable: false, ..Relocator::new(image, image.link.mode(), file, table.section) };
    let (mut relocations, origin) = (frames.relocations(record), u64::from(record.offset));
    with_arch!(image.link.inputs.machine, A => {
        if let (Some(target), [first, rest @ ..]) = (function, relocations) {
            let at = first.offset.wrapping_sub(origin);
            let operands = Operands { target, addend: 0, place: address.wrapping_add(at), got_base: 0 };
            if let Err(fault) = A::patch(out, at as usize, first.kind, Kind::Relative.into(), operands) {
                relocator.report(first, Problem::Fault(fault));
            }
            relocations = rest;
        }
        relocator.apply::<A>(table.data, relocations, origin, address, out);
    });
}

/// The address that a debug section shows for dead code. A pair of zeros would end these two kinds of list early.
pub(crate) fn tombstone(section: &[u8]) -> u64 {
    u64::from(section.ends_with(b"debug_ranges") || section.ends_with(b"debug_loc"))
}

/// An input section, for writing it.
pub(crate) struct Relocator<'r, 'a> {
    pub image: &'r Image<'r, 'a>,
    pub object: &'r Object<'a>,
    pub file: usize,
    pub section: u32,
    shortcuts: ObjectShortcuts<'r>,
    mode: Mode,
    is_writable: bool,
}

/// A relocation's symbol.
struct Resolved {
    index: u32,
    flags: Flags,
    /// The input section that defines it, if it has one and that may be dead.
    section: SectionId,
    address: u64,
    addend: i64,
}

/// One relocation's operands, for a CPU's own use.
pub(crate) struct Evaluated {
    pub reference: Reference,
    pub flags: Flags,
    /// The symbol's own address, and what the relocation's kind asks for.
    pub address: u64,
    pub target: u64,
    pub addend: i64,
    /// The symbol's section is not in the output.
    pub is_dead: bool,
}

impl Evaluated {
    #[inline]
    pub fn value(&self) -> u64 {
        self.target.wrapping_add_signed(self.addend)
    }
}

impl<'r, 'a> Relocator<'r, 'a> {
    #[inline]
    pub fn new(image: &'r Image<'r, 'a>, mode: Mode, file: usize, section: u32) -> Self {
        let object = &image.link.inputs.objects[file];
        let is_writable = object.file.sections[section as usize].has(SHF_WRITE);
        Self { image, object, file, section, shortcuts: image.layout.shortcuts.of(file), mode, is_writable }
    }

    #[inline]
    pub fn id(&self) -> SectionId {
        self.image.link.sections.id(self.file, self.section)
    }

    #[inline]
    pub fn header(&self) -> &'a SectionHeader {
        &self.object.file.sections[self.section as usize]
    }

    #[inline]
    pub fn address(&self) -> u64 {
        self.image.link.sections.address(self.id())
    }

    /// The bytes of a loaded section, as the input has them.
    #[inline]
    pub fn code(&self) -> &'a [u8] {
        self.object.file.contents(self.header()).unwrap_or_default()
    }

    #[inline]
    pub fn relocations(&self) -> &'a [Rela] {
        self.object.relocations(self.image.link.sections.link(self.id()))
    }

    #[inline]
    pub fn copy(&self, out: &mut [u8]) -> Result<()> {
        self.object.copy_section(self.header(), out).map_err(|error| error.at(self.object.origin))
    }

    /// Copies the section and applies each relocation on its own.
    #[inline]
    pub fn write<A: Arch>(&self, out: &mut [u8]) -> Result<()> {
        self.copy(out)?;
        let relocations = self.relocations();
        if relocations.is_empty() {
            return Ok(());
        }
        if self.header().has(SHF_ALLOC) {
            self.apply::<A>(self.code(), relocations, 0, self.address(), out);
        } else {
            self.apply_unloaded::<A>(relocations, 0, out);
        }
        Ok(())
    }

    /// `None` if the relocation has no symbol, or the loader fills the place in.
    #[inline]
    pub fn evaluate<A: Arch>(&self, relocation: &Rela) -> Option<Evaluated> {
        let symbol = self.resolve(relocation)?;
        let reference = A::decode(Site { code: &[], relocation, next: None }, symbol.flags, self.mode);
        let is_dead = symbol.section.0 != 0 && !self.image.link.sections.has_address(symbol.section);
        let target = self.operand(reference.kind, &symbol)?;
        Some(Evaluated {
            reference,
            flags: symbol.flags,
            address: symbol.address,
            target,
            addend: symbol.addend,
            is_dead,
        })
    }

    #[inline(always)]
    fn resolve_by_shortcut(&self, relocation: &Rela) -> Option<Resolved> {
        let (index, addend) = (relocation.symbol, relocation.addend);
        let address = self.shortcuts.address(index)?;
        Some(Resolved { index, flags: Flags::empty(), section: SectionId(0), address, addend })
    }

    /// Applies the leading relocations that are plain distances or addresses, and returns how many they are.
    #[inline(always)]
    fn apply_plain<A: Arch>(&self, relocations: &[Rela], origin: u64, address: u64, out: &mut [u8]) -> usize {
        let stores_addresses = !self.image.link.options.no_apply_dynamic_relocs;
        let mut apply = |relocation: &Rela| {
            let value = self.shortcuts.address(relocation.symbol)?.wrapping_add_signed(relocation.addend);
            let at = relocation.offset.wrapping_sub(origin);
            if A::is_distance32(relocation.kind) {
                let distance = i32::try_from(value.wrapping_sub(address.wrapping_add(at)) as i64).ok()?;
                put(out, at as usize, distance.to_le_bytes()).ok()
            } else if relocation.kind == A::CPU.relocations.absolute && stores_addresses {
                put(out, at as usize, value.to_le_bytes()).ok()
            } else {
                None
            }
        };
        relocations.iter().take_while(|relocation| apply(relocation).is_some()).count()
    }

    /// The same for a section that is not loaded.
    #[inline(always)]
    fn apply_plain_unloaded<A: Arch>(&self, relocation: &Rela, at: usize, out: &mut [u8]) -> Option<()> {
        let types = &A::CPU.relocations;
        let value = self.shortcuts.sum(self.image, relocation.symbol, relocation.addend)?;
        if relocation.kind == types.absolute32 {
            put(out, at, u32::try_from(value).ok()?.to_le_bytes()).ok()
        } else if relocation.kind == types.absolute {
            put(out, at, value.to_le_bytes()).ok()
        } else {
            None
        }
    }

    #[inline(always)]
    fn resolve(&self, relocation: &Rela) -> Option<Resolved> {
        let (link, index) = (self.image.link, relocation.symbol);
        if let Some(id) = self.object.global_id(index) {
            let symbol = &link.symbols[id];
            let (flags, section, address) = (symbol.flags(), symbol.section(), symbol.value());
            return Some(Resolved { index, flags, section, address, addend: relocation.addend });
        }
        const NULL: &Sym = &Sym { name: 0, info: 0, other: 0, section: 0, value: 0, size: 0 };
        let symbol = self.object.symbols.get(index as usize).or((index == 0).then_some(NULL))?;
        let own = self.object.section_of(symbol, index);
        if own as usize >= self.object.file.sections.len() {
            return None;
        }
        let section = link.sections.id(self.file, own);
        let (address, addend) = self.image.local_address(section, symbol, relocation.addend);
        let is_large = link.sections.state(section).contains(State::LARGE);
        let flags = action::local_flags(symbol) | if is_large { Flags::LARGE } else { Flags::empty() };
        Some(Resolved { index, flags, section: if own == 0 { SectionId(0) } else { section }, address, addend })
    }

    /// `out` holds the bytes of `code` from `origin` on, and lies at `address`.
    #[inline]
    pub fn apply<A: Arch>(&self, code: &[u8], relocations: &[Rela], origin: u64, address: u64, out: &mut [u8]) {
        let got_base = self.image.got_base();
        let mut index = 0;
        while index < relocations.len() {
            index += self.apply_plain::<A>(&relocations[index..], origin, address, out);
            let Some(relocation) = relocations.get(index) else { break };
            index += 1;
            // The scan has reported a relocation without a symbol.
            let Some(mut symbol) = self.resolve_by_shortcut(relocation).or_else(|| self.resolve(relocation)) else {
                continue;
            };
            // A label within an unwind table moves with its record.
            if A::CPU.subtracts_labels
                && symbol.section == self.id()
                && !self.image.link.sections.has_address(symbol.section)
            {
                symbol.address = address.wrapping_add(symbol.address.wrapping_sub(self.address())).wrapping_sub(origin);
            }
            let reference = A::decode(Site { code, relocation, next: relocations.get(index) }, symbol.flags, self.mode);
            index += usize::from(reference.takes_next);
            let is_plain = !symbol.flags.intersects(Flags::PREEMPTIBLE | Flags::IFUNC);
            let target = match reference.kind {
                Kind::Call | Kind::Relative | Kind::AbsoluteNarrow if is_plain => symbol.address,
                kind => match self.operand(kind, &symbol) {
                    Some(target) => target,
                    None if relocation.offset.wrapping_sub(origin).saturating_add(8) <= out.len() as u64 => continue,
                    None => {
                        self.report(relocation, Problem::Fault(Fault::OutsideSection));
                        continue;
                    }
                },
            };
            let at = relocation.offset.wrapping_sub(origin);
            let operands = Operands { target, addend: symbol.addend, place: address.wrapping_add(at), got_base };
            if let Err(fault) = A::patch(out, at as usize, relocation.kind, reference, operands) {
                // A call to an absent weak function is never made, so it need not reach.
                if !(reference.kind == Kind::Call && is_plain && symbol.flags.contains(Flags::UNDEFINED)) {
                    self.report(relocation, Problem::Fault(fault));
                }
            }
        }
    }

    /// What the relocation's kind asks for; `None` if the loader fills the place in.
    #[inline]
    fn operand(&self, kind: Kind, symbol: &Resolved) -> Option<u64> {
        let (image, flags) = (self.image, symbol.flags);
        let (options, tls) = (image.link.options, &image.layout.tls);
        let target = || image.link.target(self.file, symbol.index);
        let offset_from =
            |base: u64| if flags.contains(Flags::UNDEFINED) { 0 } else { symbol.address.wrapping_sub(base) };
        if kind == Kind::Absolute && (flags.contains(Flags::PREEMPTIBLE) || options.no_apply_dynamic_relocs) {
            match action::choose(kind, flags, self.mode, self.is_writable, !options.no_copy_relocs) {
                Action::Bind => return None,
                Action::Rebase if !options.pack_relative_relocs => return None,
                _ => {}
            }
        }
        Some(match kind {
            Kind::Call if flags.contains(Flags::PREEMPTIBLE) => image.plt_address(target()),
            Kind::Call | Kind::Absolute | Kind::AbsoluteNarrow | Kind::Relative
                if flags.intersects(Flags::CANONICAL | Flags::IFUNC) =>
            {
                image.plt_address(target())
            }
            Kind::Call | Kind::Absolute | Kind::AbsoluteNarrow | Kind::Relative | Kind::None | Kind::Unknown => {
                symbol.address
            }
            Kind::Got => image.slot_address(image.entry(target()).address),
            Kind::Size => self.size_of(target()),
            Kind::TlsIndex => image.slot_address(image.entry(target()).tls_index),
            Kind::TlsModule => image.slot_address(image.slots.tls_module),
            Kind::TlsDescriptor => image.slot_address(image.entry(target()).tls_descriptor),
            Kind::TlsOffsetSlot => image.slot_address(image.entry(target()).tls_offset),
            Kind::TlsOffset => offset_from(tls.thread_pointer),
            Kind::TlsModuleOffset => offset_from(tls.start.wrapping_add(image.link.cpu.tls_offset_bias)),
            Kind::TlsBlockOffset => tls.start.wrapping_sub(tls.thread_pointer),
        })
    }

    fn size_of(&self, target: Target) -> u64 {
        let link = self.image.link;
        match target {
            Target::Local { index, .. } => self.object.symbol(index).map_or(0, |symbol| symbol.size),
            Target::Global(id) => match link.symbols.definition(id) {
                Definition::Shared { library, index } => link.inputs.shared[library].symbols[index].size,
                _ => self.image.global_symbol(id).symbol.size,
            },
        }
    }

    /// Relocates a section that is not loaded, such as debug information. `out` holds its bytes from `origin` on.
    pub fn apply_unloaded<A: Arch>(&self, relocations: &[Rela], origin: u64, out: &mut [u8]) {
        let (name, address) = (self.object.file.name(self.header()), self.address());
        let chosen = self.image.link.options.tombstones.iter().rev().find(|(glob, _)| glob.matches(name));
        let tombstone = chosen.map_or_else(|| tombstone(name), |(_, value)| *value);
        let (sections, types) = (&self.image.link.sections, &A::CPU.relocations);
        for (index, relocation) in relocations.iter().enumerate() {
            prefetch(relocations, index + 32);
            let at = relocation.offset.wrapping_sub(origin) as usize;
            if self.apply_plain_unloaded::<A>(relocation, at, out).is_some() {
                continue;
            }
            let Some(mut symbol) = self.resolve(relocation) else {
                self.report(relocation, Problem::NoSuchSymbol);
                continue;
            };
            let is_dead = symbol.section.0 != 0 && !sections.has_address(symbol.section);
            if is_dead {
                (symbol.address, symbol.addend) = (tombstone, 0);
            }
            let value = symbol.address.wrapping_add_signed(symbol.addend);
            let result = if relocation.kind == types.absolute32 {
                in_range(value, i32::MIN.into(), u32::MAX.into())
                    .and_then(|value| put(out, at, (value as u32).to_le_bytes()))
            } else if relocation.kind == types.absolute {
                put(out, at, value.to_le_bytes())
            } else {
                let reference = A::decode(Site { code: &[], relocation, next: None }, Flags::empty(), Mode::default());
                let target = match reference.kind {
                    Kind::TlsModuleOffset | Kind::TlsOffset | Kind::Size if !is_dead => {
                        self.operand(reference.kind, &symbol).unwrap_or(0)
                    }
                    Kind::Unknown => {
                        self.report(relocation, Problem::UnknownType);
                        continue;
                    }
                    _ => symbol.address,
                };
                let place = address.wrapping_add(relocation.offset);
                A::patch(
                    out,
                    at,
                    relocation.kind,
                    reference,
                    Operands { target, addend: symbol.addend, place, got_base: 0 },
                )
            };
            if let Err(fault) = result {
                self.report(relocation, Problem::Fault(fault));
            }
        }
    }

    #[cold]
    pub fn report(&self, relocation: &Rela, problem: Problem) {
        report::defer(self.image.link, Spot::new(self.file, self.section, relocation), problem);
    }
}
