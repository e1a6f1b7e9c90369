//! Merges equal strings and constants of live `SHF_MERGE` sections.
//!
//! The first section in link order that has a piece keeps it, and the others point there. A merged section thus only
//! shrinks, and the layout treats it like any other.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Link;
use super::raw::{SHF_STRINGS, align_up};
use super::sections::{SectionId, Sections, State};
use crate::diagnostics::Result;
use crate::sys::interner::{Interner, Key};
use crate::sys::memory::prefetch;

/// A large section is interned in parallel, so many pieces at a time.
const PIECES_PER_TASK: usize = 8192;
const AHEAD: usize = 16;

struct MergedSection<'a> {
    id: SectionId,
    data: &'a [u8],
    align: u64,
    /// Where each piece starts, and then the size.
    starts: Vec<u32>,
    /// For each 64 bytes, the piece that holds the first of them.
    coarse: Vec<u32>,
    pieces: Vec<u32>,
    /// The runs of kept pieces.
    kept: Vec<Run>,
    size: u64,
}

#[derive(Clone, Copy)]
struct Run {
    from: u32,
    to: u32,
    length: u32,
}

pub(crate) struct Merged<'a> {
    sections: Vec<MergedSection<'a>>,
    /// The id of each of those, apart for the cache's sake.
    ids: Vec<SectionId>,
    /// By piece: the section that keeps it in the high half, and its offset there in the low half.
    homes: Vec<AtomicU64>,
}

/// Inverted, so that the earliest is the largest, and so that none looks like a home.
fn ticket(section: usize, piece: usize) -> u64 {
    !((section as u64) << 32 | piece as u64)
}

pub(crate) fn pieces<'a>(link: &Link<'a>) -> Result<Merged<'a>> {
    let candidates = link.sections.notes.par_iter().enumerate().flat_map_iter(|(file, notes)| {
        let is_live = move |&&index: &&u32| link.sections.state(link.sections.id(file, index)).contains(State::LIVE);
        notes.mergeable.iter().filter(is_live).map(move |&index| (file, index))
    });
    let candidates: Vec<(usize, u32)> = candidates.collect();
    let split = |&(file, index): &(usize, u32)| {
        let section = split(link, file, index).map_err(|error| error.at(link.inputs.objects[file].origin));
        link.session.diagnostics.keep_going(section).flatten()
    };
    let mut sections: Vec<_> = candidates.par_iter().filter_map(split).collect();
    link.session.diagnostics.check()?;

    let mut interner = Interner::default();
    interner.reserve(sections.iter().map(|section| section.pieces.len()).sum())?;
    let homes: Vec<AtomicU64> = bytemuck::zeroed_vec(interner.capacity());
    sections
        .par_iter_mut()
        .enumerate()
        .for_each(|(number, section)| section.intern(number, &link.sections, &interner, &homes));
    sections.par_iter_mut().enumerate().for_each(|(number, section)| section.keep_first_pieces(number, &homes));
    Ok(Merged { ids: sections.iter().map(|section| section.id).collect(), sections, homes })
}

fn split<'a>(link: &Link<'a>, file: usize, index: u32) -> Result<Option<MergedSection<'a>>> {
    let object = &link.inputs.objects[file];
    let header = object.file.section(index)?;
    let (size, align) = object.extent(header)?;
    // Padding can double a section, and offsets have 32 bits.
    if size == 0 || size >= 1 << 31 || align > 4096 || size % header.entry_size != 0 {
        return Ok(None);
    }
    let data: &[u8] = match object.uncompressed(header)? {
        std::borrow::Cow::Borrowed([]) => return Ok(None),
        std::borrow::Cow::Borrowed(data) => data,
        std::borrow::Cow::Owned(data) => link.session.files.keep(data),
    };
    let unit = header.entry_size as usize;
    let mut starts = Vec::with_capacity(data.len() / 32 + 2);
    starts.push(0);
    if header.has(SHF_STRINGS) && unit == 1 {
        starts.extend(memchr::memchr_iter(0, data).map(|end| end as u32 + 1));
    } else {
        let ends =
            data.chunks(unit).zip(1..).filter(|(unit, _)| !header.has(SHF_STRINGS) || unit.iter().all(|&b| b == 0));
        starts.extend(ends.map(|(_, count)| count * unit as u32));
    }
    if starts.last() != Some(&(size as u32)) {
        starts.push(size as u32);
    }
    let mut coarse = Vec::with_capacity(data.len().div_ceil(64));
    for (piece, &end) in (0..).zip(&starts[1..]) {
        coarse.resize(end.div_ceil(64) as usize, piece);
    }
    let (id, pieces) = (link.sections.id(file, index), vec![0; starts.len() - 1]);
    Ok(Some(MergedSection { id, data, align, starts, coarse, pieces, kept: Vec::new(), size: 0 }))
}

/// A piece is only as aligned as its offset in the input made it.
#[inline]
fn alignment_bits(section_align: u64, offset: u32) -> u32 {
    (section_align | u64::from(offset)).trailing_zeros()
}

impl<'a> MergedSection<'a> {
    fn intern(&mut self, number: usize, sections: &Sections, interner: &Interner<'a>, homes: &[AtomicU64]) {
        sections.add_state(self.id, State::MERGED);
        sections.set_link(self.id, number as u32);
        let bucket = sections.bucket(self.id);
        let intern = |(task, pieces): (usize, &mut [u32])| {
            let first = task * PIECES_PER_TASK;
            let keys = self.starts[first..=first + pieces.len()].array_windows().map(|&[start, end]| {
                Key::in_class(&self.data[start as usize..end as usize], bucket << 4 | alignment_bits(self.align, start))
            });
            let mut count = 0;
            interner.intern_all(keys, |id| {
                prefetch(homes, id as usize);
                pieces[count] = id;
                count += 1;
            });
            for (piece, &id) in (first..).zip(&*pieces) {
                if homes[id as usize].load(Relaxed) < ticket(number, piece) {
                    homes[id as usize].fetch_max(ticket(number, piece), Relaxed);
                }
            }
        };
        self.pieces.par_chunks_mut(PIECES_PER_TASK).enumerate().for_each(intern);
    }

    fn keep_first_pieces(&mut self, number: usize, homes: &[AtomicU64]) {
        for (piece, &id) in self.pieces.iter().enumerate() {
            prefetch(homes, self.pieces.get(piece + AHEAD).map_or(0, |&id| id as usize));
            if homes[id as usize].load(Relaxed) != ticket(number, piece) {
                continue;
            }
            let (from, length) = (self.starts[piece], self.starts[piece + 1] - self.starts[piece]);
            let to = align_up(self.size, 1 << alignment_bits(self.align, from)) as u32;
            homes[id as usize].store((number as u64) << 32 | u64::from(to), Relaxed);
            self.size = u64::from(to + length);
            match self.kept.last_mut() {
                Some(run) if run.from + run.length == from && run.to + run.length == to => run.length += length,
                _ => self.kept.push(Run { from, to, length }),
            }
        }
    }
}

impl Merged<'_> {
    /// `number` is the section's link.
    pub fn size(&self, number: u32) -> u64 {
        self.sections[number as usize].size
    }

    /// The output section and offset of what lay at `offset` in the input.
    #[inline]
    pub fn locate(&self, number: u32, offset: u64) -> (SectionId, u64) {
        let section = &self.sections[number as usize];
        // A reference may lie before the first piece or past the last.
        let inside = (offset as i64).clamp(0, section.data.len() as i64 - 1) as u32;
        let mut piece = section.coarse[inside as usize / 64] as usize;
        while section.starts[piece + 1] <= inside {
            piece += 1;
        }
        let home = self.homes[section.pieces[piece] as usize].load(Relaxed);
        let within = offset.wrapping_sub(section.starts[piece].into());
        (self.ids[(home >> 32) as usize], (home & u64::from(u32::MAX)).wrapping_add(within))
    }

    /// Writes the part of the section that starts at `start`.
    pub fn write(&self, number: u32, start: u64, out: &mut [u8]) {
        let section = &self.sections[number as usize];
        let first = section.kept.partition_point(|run| u64::from(run.to + run.length) <= start);
        let end = start + out.len() as u64;
        for run in section.kept[first..].iter().take_while(|run| u64::from(run.to) < end) {
            let bytes = &section.data[run.from as usize..][..run.length as usize];
            super::write::copy_overlap(out, start, bytes, run.to.into());
        }
    }
}
