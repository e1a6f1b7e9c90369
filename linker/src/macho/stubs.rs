//! The GOT, and the stubs through which code calls what the loader binds.
//!
//! A stub jumps through a GOT slot. With bind opcodes, an imported function's stub jumps through a lazy pointer
//! instead, which at first leads to a helper that has `dyld_stub_binder` fill it in.

use object::macho;

use super::cpu::{self, Misfit};
use super::encode::Encode;
use super::layout::{Image, Pointer, Section, Synthetic};
use super::load::SymbolId;
use super::scan::Needs;
use super::target::Cpu;

pub(super) const BINDER: &[u8] = b"dyld_stub_binder";

pub(super) fn sections(needs: &Needs, cpu: Cpu) -> Vec<Section<'static>> {
    let templates = cpu::templates(cpu);
    let code = macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS;
    let (slots, stubs, lazy) = (needs.slot_count() as u64, needs.stubs.len() as u64, needs.lazy_count as u64);
    let helper_size = lazy.min(1) * templates.helper_header.size() + lazy * templates.helper.size();
    let all = [
        (Synthetic::Got, "__DATA", "__got", macho::S_NON_LAZY_SYMBOL_POINTERS.into(), 3, slots * 8),
        (Synthetic::Stubs, "__TEXT", "__stubs", macho::S_SYMBOL_STUBS | code, 2, stubs * templates.stub.size()),
        (Synthetic::StubHelper, "__TEXT", "__stub_helper", code, 2, helper_size),
        (Synthetic::LazyPointers, "__DATA", "__la_symbol_ptr", macho::S_LAZY_SYMBOL_POINTERS.into(), 3, lazy * 8),
        (Synthetic::BinderCache, "__DATA", "__dyld_private", macho::S_REGULAR.into(), 3, lazy.min(1) * 8),
    ];
    (all.into_iter().filter(|&(.., size)| size != 0))
        .map(|(kind, segment, name, flags, alignment, size)| Section {
            size,
            synthetic: Some(kind),
            ..Section::new((segment.as_bytes(), name.as_bytes()), flags, alignment)
        })
        .collect()
}

/// The contents of a section that consists of pointers.
pub(super) fn pointers(image: &Image, kind: Synthetic) -> Vec<Pointer> {
    let (needs, templates) = (image.needs, cpu::templates(image.target().arch.cpu));
    match kind {
        Synthetic::Got => {
            let locals = needs
                .local_slots
                .iter()
                .map(|&(atom, offset)| Pointer::Rebase(image.atom_address(atom) + u64::from(offset)));
            needs.global_slots.iter().map(|&id| image.pointer_to(id, 0)).chain(locals).collect()
        }
        Synthetic::LazyPointers => {
            let first = image.synthetic_address(Synthetic::StubHelper) + templates.helper_header.size();
            (0..needs.lazy_count as u64).map(|index| Pointer::Rebase(first + index * templates.helper.size())).collect()
        }
        _ => Vec::new(),
    }
}

/// The symbol of each entry, for the indirect symbol table. `None` for a place that has no global name.
pub(super) fn symbols(needs: &Needs, kind: Synthetic) -> Vec<Option<SymbolId>> {
    let (named, unnamed) = match kind {
        Synthetic::Got => (&needs.global_slots[..], needs.local_slots.len()),
        Synthetic::Stubs => (&needs.stubs[..], 0),
        Synthetic::LazyPointers => (&needs.stubs[..needs.lazy_count], 0),
        _ => (&[][..], 0),
    };
    named.iter().copied().map(Some).chain(std::iter::repeat_n(None, unnamed)).collect()
}

pub(super) fn lazy_pointer_address(image: &Image, index: usize) -> u64 {
    image.synthetic_address(Synthetic::LazyPointers) + 8 * index as u64
}

/// `lazy_records` holds the offset of each lazy stub's bind opcodes.
pub(super) fn contents(image: &Image, kind: Synthetic, lazy_records: &[u32]) -> Result<Vec<u8>, Misfit> {
    let (needs, templates) = (image.needs, cpu::templates(image.target().arch.cpu));
    let (base, mut bytes) = (image.synthetic_address(kind), Vec::new());
    let slot = |id| image.slot_address(needs.global_slot(id));
    match kind {
        Synthetic::Stubs => {
            for (index, &id) in needs.stubs.iter().enumerate() {
                let pointer = if index < needs.lazy_count { lazy_pointer_address(image, index) } else { slot(id) };
                templates.stub.append(&mut bytes, base, &[pointer])?;
            }
        }
        Synthetic::StubHelper => {
            let binder = image.program.inputs.table.find(BINDER).map_or(0, slot);
            templates.helper_header.append(
                &mut bytes,
                base,
                &[image.synthetic_address(Synthetic::BinderCache), binder],
            )?;
            for &record in lazy_records {
                templates.helper.append(&mut bytes, base, &[record.into(), base])?;
            }
        }
        _ => {
            pointers(image, kind).into_iter().for_each(|pointer| bytes.u64(super::fixups::stored_value(image, pointer)))
        }
    }
    Ok(bytes)
}
