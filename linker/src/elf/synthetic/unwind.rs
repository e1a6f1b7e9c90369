//! `.eh_frame`, with one copy of each CIE and the FDEs of live code, and its index `.eh_frame_hdr`.

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Role, Spans, Synthetic};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::image::Image;
use crate::elf::raw::records_mut;
use crate::elf::sections::State;
use crate::elf::unwind::{Fde, Frames, Record};
use crate::elf::write::relocate;
use crate::tasks::SmallTasks;

const INDEX_HEADER: usize = 12;
const TERMINATOR: usize = 4;

pub(crate) struct UnwindTable<'u, 'a> {
    frames: &'u Frames<'a>,
    /// The CIEs that stay: (object, index).
    cies: Vec<(usize, usize)>,
    /// By object and CIE: the offset of the copy that stays.
    cie_offsets: Vec<Vec<u32>>,
    /// All CIEs, each object's FDEs, and the terminator.
    spans: Spans,
    indexed: usize,
}

fn live_fdes<'f>(link: &'f Link, frames: &'f Frames, file: usize) -> impl Iterator<Item = &'f Fde> {
    let is_live = move |fde: &&Fde| link.sections.state(link.sections.id(file, fde.section)).contains(State::LIVE);
    frames.objects[file].fdes.iter().filter(is_live)
}

impl<'u, 'a> UnwindTable<'u, 'a> {
    pub fn new(link: &Link<'a>, frames: &'u Frames<'a>) -> Self {
        let measure = |file: usize| {
            let mut is_used = vec![0; frames.objects[file].cies.len()];
            let (mut size, mut indexed) = (0, 0);
            for fde in live_fdes(link, frames, file) {
                is_used[fde.cie as usize] = 1;
                size += fde.record.size as usize;
                indexed += usize::from(!fde.is_empty);
            }
            (is_used, (size, indexed))
        };
        let (mut cie_offsets, sizes): (Vec<Vec<u32>>, Vec<(usize, usize)>) =
            (0..frames.objects.len()).into_par_iter().in_small_tasks().map(measure).unzip();
        let (mut cies, mut known, mut size) = (Vec::new(), HashMap::default(), 0);
        for (file, (object, offsets)) in frames.objects.iter().zip(&mut cie_offsets).enumerate() {
            for (index, (cie, offset)) in
                object.cies.iter().zip(offsets).enumerate().filter(|(_, (_, used))| **used != 0)
            {
                let references: Vec<_> = (object.relocations(&cie.record).iter())
                    .map(|r| (r.offset - u64::from(cie.record.offset), r.kind, r.addend, link.target(file, r.symbol)))
                    .collect();
                *offset = *known.entry((object.bytes(&cie.record), references)).or_insert_with(|| {
                    cies.push((file, index));
                    size += cie.record.size;
                    size - cie.record.size
                });
            }
        }
        // The table ends as its inputs do in a partial link, since other records will follow, and under a script,
        // where four more bytes would move every later section from where GNU ld puts it.
        let adds_end = !link.options.is_relocatable() && !link.inputs.directives.replaces_layout;
        let has_end =
            frames.objects.iter().any(|object| object.has_terminator || adds_end && !object.tables.is_empty());
        let parts = std::iter::once(size as usize).chain(sizes.iter().map(|size| size.0));
        let spans = Spans::of(parts.chain([if has_end { TERMINATOR } else { 0 }]));
        Self { frames, cies, cie_offsets, spans, indexed: sizes.iter().map(|size| size.1).sum() }
    }

    pub fn sections(&self, link: &Link) -> [Synthetic<'_, 'a>; 2] {
        let has_index = link.options.eh_frame_hdr && self.spans.total() != 0;
        let index_size = if has_index { INDEX_HEADER + 8 * self.indexed } else { 0 };
        [
            Synthetic::parts(Role::UnwindTable, &self.spans, |image, part, out| self.write_part(image, part, out)),
            Synthetic::whole(Role::UnwindIndex, index_size as u64, |image, out| self.write_index(image, out)),
        ]
    }

    /// The parts that hold records: all CIEs, and then each object's FDEs.
    pub fn part_count(&self) -> usize {
        self.frames.objects.len() + 1
    }

    /// Calls `visit` with the object, the record, its FDE if it is one, and its offset in the table.
    #[inline]
    pub fn each_record(&self, link: &Link, part: usize, mut visit: impl FnMut(usize, &Record, Option<&Fde>, u64)) {
        let mut offset = self.spans.start(part);
        let mut next = |file: usize, record: &Record, fde: Option<&Fde>| {
            visit(file, record, fde, offset);
            offset += u64::from(record.size);
        };
        match part.checked_sub(1) {
            None => self
                .cies
                .iter()
                .for_each(|&(file, index)| next(file, &self.frames.objects[file].cies[index].record, None)),
            Some(file) if part < self.part_count() => {
                live_fdes(link, self.frames, file).for_each(|fde| next(file, &fde.record, Some(fde)));
            }
            Some(_) => {}
        }
    }

    fn write_part(&self, image: &Image<'_, 'a>, part: usize, out: &mut [u8]) -> Result<()> {
        let start = self.spans.start(part);
        self.each_record(image.link, part, |file, record, fde, offset| {
            let frames = &self.frames.objects[file];
            let out = &mut out[(offset - start) as usize..][..record.size as usize];
            out.copy_from_slice(frames.bytes(record));
            if let Some(fde) = fde {
                let distance = offset + 4 - u64::from(self.cie_offsets[file][fde.cie as usize]);
                out[4..8].copy_from_slice(&(distance as u32).to_le_bytes());
            }
            if !image.link.options.is_relocatable() {
                let (function, table) =
                    (fde.map(|fde| function_address(image, file, fde)), image.address(Role::UnwindTable));
                relocate::unwind_record(image, file, frames, record, function, table.wrapping_add(offset), out);
            }
        });
        Ok(())
    }

    fn write_index(&self, image: &Image, out: &mut [u8]) -> Result<()> {
        let (base, table) = (image.address(Role::UnwindIndex), image.address(Role::UnwindTable));
        let entries = (0..self.frames.objects.len()).into_par_iter().in_small_tasks().flat_map_iter(|file| {
            let mut next = table.wrapping_add(self.spans.start(file + 1));
            live_fdes(image.link, self.frames, file).filter_map(move |fde| {
                let own = next;
                next = next.wrapping_add(fde.record.size.into());
                (!fde.is_empty)
                    .then(|| [function_address(image, file, fde), own].map(|at| at.wrapping_sub(base) as i64))
            })
        });
        let mut entries: Vec<[i64; 2]> = entries.collect();
        // The stable sort is the one that is quick on nearly sorted input.
        entries.par_sort_by_key(|entry| entry[0]);
        let to_table = table.wrapping_sub(base).wrapping_sub(4) as i64;
        // The version, and the encodings: a 32-bit distance to the table, a count, and 32-bit offsets from here.
        let header = [i64::from(i32::from_le_bytes([1, 0x1b, 0x03, 0x3b])), to_table, entries.len() as i64];
        for (out, &value) in records_mut::<[u8; 4]>(out).iter_mut().zip(header.iter().chain(entries.as_flattened())) {
            let Ok(value) = i32::try_from(value) else {
                bail!("some code lies more than 2 GiB from .eh_frame_hdr; link with --no-eh-frame-hdr")
            };
            *out = value.to_le_bytes();
        }
        Ok(())
    }
}

#[inline]
fn function_address(image: &Image, file: usize, fde: &Fde) -> u64 {
    image.address_in(image.link.sections.id(file, fde.section), fde.function_offset)
}
