//! Finds every pointer that the loader must slide or bind, and describes them in one of its two formats.

mod chained;
mod opcodes;

use rayon::prelude::*;

use super::atoms::{AtomId, Relocation};
use super::cpu::Field;
use super::explain;
use super::layout::{Image, Pointer, Run, Section};
use super::resolve::Traits;
use super::stubs;
use crate::diagnostics::Result;

#[derive(Clone, Copy)]
struct Fixup {
    address: u64,
    pointer: Pointer,
}

#[derive(Default)]
pub(super) struct Fixups {
    /// The file offset and the contents of each link of the chains, in order.
    pub links: Vec<(u64, u64)>,
    pub chains: Vec<u8>,
    pub rebases: Vec<u8>,
    pub binds: Vec<u8>,
    pub weak_binds: Vec<u8>,
    pub lazy_binds: Vec<u8>,
    /// The offset in `lazy_binds` of each lazy stub's record.
    pub lazy_records: Vec<u32>,
    pub binds_to_weak: bool,
}

/// What the file holds in a pointer that is no link of a chain.
#[inline]
pub(super) fn stored_value(image: &Image, pointer: Pointer) -> u64 {
    match pointer {
        Pointer::Constant(value) | Pointer::Rebase(value) => value,
        Pointer::Bind(id, addend) => image.symbol_address(id).wrapping_add_signed(addend),
    }
}

pub(super) fn collect(image: &mut Image) -> Result<Fixups> {
    let diagnostics = &image.program.inputs.session.diagnostics;
    let mut list = find(image);
    diagnostics.check()?;
    if image.has_chained_fixups
        && let Some(fixup) = list.iter().find(|fixup| !chained::can_link(fixup, image.target().arch.page_size()))
    {
        let section = image.sections.iter().find(|section| (section.address..section.end()).contains(&fixup.address));
        let place = section.map(|section| format!(" at {section}+{:#x}", fixup.address - section.address));
        let place = place.unwrap_or_default();
        diagnostics.warn(format_args!("using bind opcodes, since chained fixups cannot express the pointer{place}"));
        // The load commands change size, which moves everything.
        image.has_chained_fixups = false;
        image.assign_addresses()?;
        list = find(image);
    }
    let is_weak = |id| image.program.symbol(id).traits.contains(Traits::WEAK_DEFINITION);
    let binds_to_weak = list.iter().any(|fixup| matches!(fixup.pointer, Pointer::Bind(id, _) if is_weak(id)));
    let fixups = if image.has_chained_fixups { chained::encode(image, &list)? } else { opcodes::encode(image, &list)? };
    Ok(Fixups { binds_to_weak, ..fixups })
}

/// In the order of their addresses.
fn find(image: &Image) -> Vec<Fixup> {
    let slides = image.program.inputs.is_position_independent();
    let is_needed = |fixup: &Fixup| match fixup.pointer {
        Pointer::Constant(_) => false,
        Pointer::Rebase(_) => slides,
        Pointer::Bind(..) => true,
    };
    let mut list = Vec::new();
    // The writer reports pointers in read-only segments, which spares a walk over the relocations of all code.
    for section in image.sections.iter().filter(|section| image.segments[section.segment].is_writable()) {
        let pointers = section.synthetic.into_iter().flat_map(|kind| stubs::pointers(image, kind));
        list.extend(
            pointers
                .zip((section.address..).step_by(8))
                .map(|(pointer, address)| Fixup { address, pointer })
                .filter(is_needed),
        );
        list.par_extend(
            section.runs.par_iter().with_min_len(16).flat_map_iter(|run| in_run(image, section, run).filter(is_needed)),
        );
    }
    list
}

fn in_run(image: &Image, section: &Section, run: &Run) -> impl Iterator<Item = Fixup> {
    let (object, holder) = (run.object, section.flags.typ());
    let atoms = &image.program.atoms[object as usize];
    image.live.among(object, run.atoms.clone()).flat_map(move |index| {
        let (atom, start) = (&atoms.list[index as usize], image.atom_address(AtomId { object, index }));
        let pointers = atoms.relocations(atom).iter().filter(|relocation| relocation.shape.field == Field::Pointer);
        pointers.map(move |relocation| Fixup {
            address: start + u64::from(relocation.offset - atom.offset),
            pointer: image.pointer(object, relocation, holder),
        })
    })
}

/// Reports a pointer in a read-only segment, if the loader would have to write to it.
#[cold]
pub(super) fn check_read_only(image: &Image, section: &Section, atom: AtomId, relocation: &Relocation) {
    match image.pointer(atom.object, relocation, section.flags.typ()) {
        Pointer::Constant(_) => {}
        Pointer::Rebase(_) if !image.program.inputs.is_position_independent() => {}
        _ => {
            let problem = format!(
                "has its address stored in {section}, which the loader cannot write to\n  \
                 hint: move the pointer to __DATA,__const"
            );
            explain::bad_reference(image.program, atom, relocation, &problem);
        }
    }
}

/// The fixups of each segment that has any, with the segment's index.
fn by_segment<'f>(image: &Image, mut list: &'f [Fixup]) -> Vec<(usize, &'f [Fixup])> {
    let mut groups = Vec::new();
    for (index, segment) in image.segments.iter().enumerate() {
        let own;
        (own, list) = list.split_at(list.partition_point(|fixup| fixup.address < segment.address + segment.size));
        groups.extend((!own.is_empty()).then_some((index, own)));
    }
    groups
}
