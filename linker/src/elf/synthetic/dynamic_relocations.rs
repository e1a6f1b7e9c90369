//! `.rela.dyn` and `.relr.dyn`.

use rayon::prelude::*;

use super::bss::Allocations;
use super::slots::Slots;
use super::{Role, Spans, Synthetic};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::image::{Image, Target};
use crate::elf::raw::{Rela, records_mut};
use crate::elf::scan::{Needs, RelocationId};
use crate::elf::sections::State;
use crate::sys::memory::prefetch;

pub(crate) struct DynamicRelocations<'r> {
    needs: &'r Needs,
    /// The GOT's rebases and each object's, which the loader handles in a quicker loop; then the other
    /// relocations in the same order.
    spans: Spans,
    pub relative_count: u64,
    pub has_packed: bool,
}

impl<'r> DynamicRelocations<'r> {
    pub fn new(link: &Link, needs: &'r Needs, slots: &Slots, allocations: &Allocations) -> Self {
        let packs = link.options.pack_relative_relocs;
        let counts = std::iter::once(if packs { 0 } else { slots.rebased.len() })
            .chain(needs.objects.iter().map(|object| object.rebases.len()))
            .chain([slots.bound.len() + allocations.copies.len()])
            .chain(needs.objects.iter().map(|object| object.binds.len()));
        let spans = Spans::of(counts.map(|count| count * size_of::<Rela>()));
        let relative_count = spans.start(needs.objects.len() + 1) / size_of::<Rela>() as u64;
        let has_packed =
            packs && (!slots.rebased.is_empty() || needs.objects.iter().any(|object| !object.packed.is_empty()));
        Self { needs, spans, relative_count, has_packed }
    }

    pub fn is_empty(&self) -> bool {
        self.spans.total() == 0
    }

    pub fn sections<'a>(&self) -> [Synthetic<'_, 'a>; 2] {
        let plain = Synthetic::parts(Role::Relocations, &self.spans, |image, part, out| {
            self.write_part(image, part, records_mut(out));
            Ok(())
        });
        let packed = Synthetic::whole(Role::PackedRelocations, if self.has_packed { 8 } else { 0 }, |image, out| {
            // The table never shrinks during the layout. An empty bitmap fills what is left over.
            let words = self.pack(image)?.into_iter().chain(std::iter::repeat(1));
            out.as_chunks_mut().0.iter_mut().zip(words).for_each(|(out, word)| *out = word.to_le_bytes());
            Ok(())
        });
        [plain, packed]
    }

    fn write_part(&self, image: &Image, part: usize, out: &mut [Rela]) {
        let (types, parts) = (&image.link.cpu.relocations, self.needs.objects.len() + 1);
        let is_relative = part < parts;
        let Some(file) = (part % parts).checked_sub(1) else {
            let slots = if is_relative { &image.slots.rebased } else { &image.slots.bound };
            let copies = image.allocations.copies.iter().map(|&id| {
                let symbol = image.loader_symbol(Target::Global(id));
                Rela { offset: image.link.symbols[id].value(), kind: types.copy, symbol, addend: 0 }
            });
            let all = slots.iter().map(|&slot| image.slot_relocation(slot)).chain(copies);
            return out.iter_mut().zip(all).for_each(|(out, relocation)| *out = relocation);
        };
        let needs = &self.needs.objects[file];
        let (mut out, shortcuts) = (out.iter_mut(), image.layout.shortcuts.of(file));
        each_place(image, file, if is_relative { &needs.rebases } else { &needs.binds }, |offset, input| {
            let target = || image.link.target(file, input.symbol);
            let relocation = if is_relative {
                let address = shortcuts.sum(image, input.symbol, input.addend);
                let address = address.unwrap_or_else(|| image.visible_address(target(), input.addend));
                Rela { offset, kind: types.relative, symbol: 0, addend: address as i64 }
            } else {
                Rela { offset, kind: types.absolute, symbol: image.loader_symbol(target()), addend: input.addend }
            };
            out.next().into_iter().for_each(|out| *out = relocation);
        });
    }

    /// The RELR table for the present addresses: each address is followed by bitmaps of the 63 words after it.
    pub fn pack(&self, image: &Image) -> Result<Vec<u64>> {
        let of_objects = self.needs.objects.par_iter().enumerate();
        let mut places: Vec<u64> = of_objects
            .flat_map_iter(|(file, needs)| {
                let mut places = Vec::with_capacity(needs.packed.len());
                each_place(image, file, &needs.packed, |place, _| places.push(place));
                places
            })
            .collect();
        places.extend(image.slots.rebased.iter().map(|&slot| image.slot_address(slot)));
        places.par_sort_unstable();
        places.dedup();
        let mut words = Vec::new();
        let mut places = places.into_iter().peekable();
        while let Some(first) = places.next() {
            if first % 2 != 0 {
                bail!("cannot pack the relocation at the odd address {first:#x}; link with -z nopack-relative-relocs");
            }
            words.push(first);
            for base in (0..).map(|bitmap: u64| first.wrapping_add(8 + bitmap * 63 * 8)) {
                let mut bitmap = 0;
                while let Some(place) =
                    places.next_if(|&place| place.wrapping_sub(base) < 63 * 8 && place % 8 == base % 8)
                {
                    bitmap |= 2 << (place.wrapping_sub(base) / 8);
                }
                if bitmap == 0 {
                    break;
                }
                words.push(bitmap | 1);
            }
        }
        Ok(words)
    }
}

/// Calls `visit` with the address that each of an object's relocations applies to, and the relocation.
#[inline]
fn each_place(image: &Image, file: usize, ids: &[RelocationId], mut visit: impl FnMut(u64, Rela)) {
    let (sections, object) = (&image.link.sections, &image.link.inputs.objects[file]);
    let by_section = || ids.chunk_by(|a, b| a.section == b.section).map(|ids| (sections.id(file, ids[0].section), ids));
    for (section, ids) in by_section() {
        sections.prefetch(section);
        object.prefetch_headers(ids[0].section);
    }
    for (section, ids) in by_section() {
        let relocations = object.relocations(sections.link(section));
        for id in ids {
            prefetch(relocations, id.index as usize + 16);
            let relocation = relocations.get(id.index as usize).copied().unwrap_or_default();
            let offset = if sections.state(section).contains(State::REVERSED) {
                (object.file.sections[id.section as usize].size & !7).wrapping_sub(8).wrapping_sub(relocation.offset)
            } else {
                relocation.offset
            };
            visit(image.address_in(section, offset), relocation);
        }
    }
}
