//! A section's code at its present addresses. Relaxing and writing ask it the same questions, so they agree.

use std::cell::OnceCell;

use foldhash::HashSet;

use super::*;
use crate::elf::edits::{Cut, shift};
use crate::elf::raw::{STT_SECTION, record_at};
use crate::elf::write::relocate::Evaluated;

/// What the relocations that share an upper half have in common.
#[derive(PartialEq, Eq, Hash)]
enum Group {
    /// A symbol, and the upper part of the value.
    Symbol(u32, Option<u64>),
    /// The index of an AUIPC's relocation.
    Leader(usize),
}

/// A value as a register plus a 12-bit offset, which needs no upper half.
#[derive(Clone, Copy)]
pub(super) struct Near {
    pub base: u32,
    pub offset: u64,
}

pub(super) struct Code<'c, 'r, 'a> {
    pub section: &'c Relocator<'r, 'a>,
    /// Sorted by offset.
    pub relocations: Cow<'a, [Rela]>,
    pub bytes: &'a [u8],
    pub cuts: &'r [Cut],
    address: u64,
    global_pointer: Option<u64>,
    /// The groups whose upper half must stay as it is, because some lower half cannot do without.
    pinned: OnceCell<HashSet<Group>>,
}

impl<'c, 'r, 'a> Code<'c, 'r, 'a> {
    pub fn new(section: &'c Relocator<'r, 'a>) -> Self {
        let link = section.image.link;
        let mut relocations = Cow::Borrowed(section.relocations());
        if !relocations.is_sorted_by_key(|relocation| relocation.offset) {
            relocations.to_mut().sort_by_key(|relocation| relocation.offset);
        }
        let uses_gp = link.options.relax_gp && !link.options.is_pic();
        let global_pointer = uses_gp.then(|| link.inputs.find(GLOBAL_POINTER.as_bytes())).flatten();
        Self {
            section,
            relocations,
            bytes: section.code(),
            cuts: section.image.layout.edits.cuts(section.id()),
            address: section.address(),
            global_pointer: global_pointer.filter(|&id| link.symbols.is_defined(id)).map(|id| link.symbols[id].value()),
            pinned: OnceCell::new(),
        }
    }

    #[inline]
    pub fn place(&self, offset: u64) -> u64 {
        self.address.wrapping_add(shift(self.cuts, offset))
    }

    /// How many of the `length` bytes at `offset` are cut out.
    #[inline]
    pub fn removed(&self, offset: u64, length: u64) -> u64 {
        let next = self.cuts.get(self.cuts.partition_point(|cut| cut.start < offset));
        next.filter(|cut| cut.end - offset <= length).map_or(0, |cut| cut.end - cut.start)
    }

    #[inline]
    pub fn instruction(&self, offset: u64) -> Option<u32> {
        record_at(self.bytes, offset)
    }

    #[inline]
    pub fn evaluate(&self, index: usize) -> Option<Evaluated> {
        self.section.evaluate::<RiscV64>(&self.relocations[index])
    }

    /// Whether the compiler allows the instruction to be relaxed, and the user does.
    #[inline]
    pub fn may_relax(&self, index: usize) -> bool {
        let is_mark = |next: &Rela| next.kind == RELAX && next.offset == self.relocations[index].offset;
        self.relocations.get(index + 1).is_some_and(is_mark) && !self.section.image.link.options.no_relax
    }

    /// The relocation of the AUIPC that a lower half's label stands at, and what the lower half adds to its value.
    pub fn leader(&self, index: usize) -> Option<(usize, i64)> {
        let (object, low) = (self.section.object, &self.relocations[index]);
        let label = object.symbols.get(low.symbol as usize)?;
        let (offset, extra) = match label.kind() {
            _ if object.section_of(label, low.symbol) != self.section.section => return None,
            STT_SECTION => (label.value.wrapping_add_signed(low.addend), 0),
            _ => (label.value, low.addend),
        };
        let leads = if low.kind >= TLSDESC_LOAD_LO12 { TLSDESC_HI20..=TLSDESC_HI20 } else { GOT_HI20..=PCREL_HI20 };
        let first = self.relocations.partition_point(|relocation| relocation.offset < offset);
        let mut there = self.relocations[first..].iter().take_while(|relocation| relocation.offset == offset);
        there.position(|relocation| leads.contains(&{ relocation.kind })).map(|found| (first + found, extra))
    }

    /// For any part of a sequence that makes a value: the register that the value is near to.
    pub fn near(&self, index: usize) -> Option<Near> {
        let symbol = self.may_relax(index).then(|| self.evaluate(index))??;
        let from = |base, origin: u64, value: u64| {
            signed(value.wrapping_sub(origin), 12).ok().map(|offset| Near { base, offset })
        };
        // The code that sets gp must not use it.
        let from_gp = || from(GP, self.global_pointer.filter(|&gp| gp != symbol.value())?, symbol.value());
        match self.relocations[index].kind {
            HI20..=LO12_S => from(ZERO, 0, symbol.value()).or_else(from_gp),
            PCREL_HI20 => from_gp(),
            TPREL_HI20..=TPREL_ADD => from(TP, 0, symbol.value()),
            TLSDESC_HI20 if symbol.reference.kind == Kind::TlsOffset => from(ZERO, 0, symbol.value()),
            GOT_HI20 if is_known(&symbol) && symbol.flags.contains(Flags::ABSOLUTE) => from(ZERO, 0, symbol.address),
            _ => None,
        }
    }

    /// For the AUIPC of a GOT load: the distance to the symbol itself, if the load can give way to an addition.
    pub fn distance_without_got(&self, index: usize, symbol: &Evaluated) -> Option<u64> {
        let moves_along = is_known(symbol) && !symbol.flags.contains(Flags::ABSOLUTE);
        let distance = splittable(symbol.address.wrapping_sub(self.place(self.relocations[index].offset))).ok();
        distance.filter(|_| moves_along && self.may_relax(index) && !self.is_pinned(index))
    }

    /// Whether an upper half has a lower half that cannot follow a change to it.
    pub fn is_pinned(&self, index: usize) -> bool {
        let (high, pinned) = (&self.relocations[index], self.pinned.get_or_init(|| self.find_pinned()));
        let is_absolute = matches!(high.kind, HI20 | TPREL_HI20 | TPREL_ADD);
        pinned.contains(&if is_absolute { self.symbol_group(index) } else { Group::Leader(index) })
    }

    fn symbol_group(&self, index: usize) -> Group {
        Group::Symbol(self.relocations[index].symbol, self.evaluate(index).map(|symbol| high_part(symbol.value())))
    }

    fn find_pinned(&self) -> HashSet<Group> {
        let pins = |(index, low): (usize, &Rela)| match low.kind {
            LO12_I | LO12_S | TPREL_LO12_I | TPREL_LO12_S => {
                self.near(index).is_none().then(|| self.symbol_group(index))
            }
            PCREL_LO12_I | PCREL_LO12_S => {
                let (leader, extra) = self.leader(index)?;
                let is_load = self.instruction(low.offset).is_some_and(|word| word & SHORT_OPCODE == LD);
                let follows = self.may_relax(index) && (is_load || self.relocations[leader].kind != GOT_HI20);
                (extra != 0 || !follows).then_some(Group::Leader(leader))
            }
            _ => None,
        };
        self.relocations.iter().enumerate().filter_map(pins).collect()
    }
}

/// Whether the linker knows what the symbol's GOT slot will hold.
fn is_known(symbol: &Evaluated) -> bool {
    !symbol.flags.intersects(Flags::PREEMPTIBLE | Flags::IFUNC) && symbol.addend == 0
}
