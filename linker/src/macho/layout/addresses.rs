//! The address of everything that a relocation can name.

use std::sync::atomic::Ordering::Relaxed;

use object::macho;

use super::{Image, Synthetic, sections};
use crate::macho::atoms::{AtomId, Relocation, Target};
use crate::macho::cpu::{self, Via};
use crate::macho::load::SymbolId;
use crate::macho::resolve::{Boundary, Traits, Value};

/// An offset in an output section. Unlike an address, it stays the same when sections move.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::macho) struct Place(pub(super) u64);

impl Place {
    /// The section counts from 1, so that 0 means no place.
    pub(super) fn new(section: usize, offset: u64) -> Place {
        Place((section as u64 + 1) << 48 | offset)
    }

    #[inline]
    pub fn section(self) -> usize {
        (self.0 >> 48) as usize - 1
    }

    #[inline]
    pub fn offset(self) -> u64 {
        self.0 & ((1 << 48) - 1)
    }
}

/// What a 64-bit pointer holds.
#[derive(Clone, Copy)]
pub(in crate::macho) enum Pointer {
    Constant(u64),
    /// An address in the image, which slides with it.
    Rebase(u64),
    /// A symbol that the loader finds, and an addend.
    Bind(SymbolId, i64),
}

impl Image<'_, '_> {
    /// `None` if the atom is not in the output, as itself or as a copy.
    #[inline]
    pub fn place(&self, atom: AtomId) -> Option<Place> {
        Some(Place(self.places[atom].load(Relaxed))).filter(|place| place.0 != 0)
    }

    #[inline]
    pub fn address(&self, place: Place) -> u64 {
        self.sections[place.section()].address + place.offset()
    }

    #[inline]
    pub fn atom_address(&self, atom: AtomId) -> u64 {
        self.place(atom).map_or(0, |place| self.address(place))
    }

    /// 0 for an import.
    #[inline]
    pub fn symbol_address(&self, id: SymbolId) -> u64 {
        match self.program.symbol(id).value {
            Value::Atom(atom, offset) => self.atom_address(atom) + u64::from(offset),
            Value::Absolute(value) => value,
            Value::Header => self.base,
            Value::Boundary => self.boundary_address(id).unwrap_or(0),
            Value::Undefined | Value::Unlinked | Value::Import(_) => 0,
        }
    }

    #[cold]
    fn boundary_address(&self, id: SymbolId) -> Option<u64> {
        let boundary = Boundary::parse(self.program.name(id))?;
        let (start, size) = match boundary.section {
            Some(section) => {
                let name = sections::rename(&self.program.inputs, (boundary.segment, section));
                self.sections
                    .iter()
                    .find(|section| section.name == name)
                    .map(|section| (section.address, section.size))?
            }
            None => {
                let name = sections::rename(&self.program.inputs, (boundary.segment, b"")).0;
                self.segments
                    .iter()
                    .find(|segment| segment.name == name)
                    .map(|segment| (segment.address, segment.size))?
            }
        };
        Some(if boundary.is_end { start + size } else { start })
    }

    #[inline]
    pub fn target_address(&self, object: u32, target: Target) -> u64 {
        match target {
            Target::Atom(index) => self.atom_address(AtomId { object, index }),
            Target::Symbol(id) => self.symbol_address(id),
            Target::Zero => 0,
        }
    }

    /// 0 if the output has no such section.
    #[inline]
    pub fn synthetic_address(&self, kind: Synthetic) -> u64 {
        self.synthetic[kind as usize].map_or(0, |index| self.sections[index].address)
    }

    #[inline]
    pub fn slot_address(&self, index: u32) -> u64 {
        self.synthetic_address(Synthetic::Got) + 8 * u64::from(index)
    }

    #[inline]
    pub fn stub_address(&self, index: u32) -> u64 {
        self.synthetic_address(Synthetic::Stubs) + cpu::templates(self.target().arch.cpu).stub.size() * u64::from(index)
    }

    #[inline]
    pub fn pointer_to(&self, id: SymbolId, addend: i64) -> Pointer {
        let symbol = self.program.symbol(id);
        match symbol.value {
            _ if symbol.traits.contains(Traits::BOUND) => Pointer::Bind(id, addend),
            Value::Absolute(value) => Pointer::Constant(value.wrapping_add_signed(addend)),
            _ => Pointer::Rebase(self.symbol_address(id).wrapping_add_signed(addend)),
        }
    }

    /// What a pointer relocation of `object` stores in a section of the type `holder`.
    #[inline]
    pub fn pointer(&self, object: u32, relocation: &Relocation, holder: macho::SectionType) -> Pointer {
        let (target, addend) = (relocation.target(), relocation.addend);
        let address = || self.target_address(object, target).wrapping_add_signed(addend);
        // A thread-local variable's descriptor holds its offset in each thread's block.
        if holder == macho::S_THREAD_LOCAL_VARIABLES
            && let Some(place) = self.program.atom_of(object, target).and_then(|(atom, _)| self.place(atom))
            && self.sections[place.section()].is_thread_template()
            && let Some(first) = self.sections.iter().find(|section| section.is_thread_template())
        {
            return Pointer::Constant(address().wrapping_sub(first.address));
        }
        match target {
            _ if relocation.shape.via == Via::Got => {
                Pointer::Rebase(self.slot_address(self.needs.slot(object, target, relocation.offset_in_target())))
            }
            Target::Symbol(id) => self.pointer_to(id, addend),
            Target::Atom(_) => Pointer::Rebase(address()),
            Target::Zero => Pointer::Constant(address()),
        }
    }
}
