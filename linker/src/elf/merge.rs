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
use crate::tasks::SmallTasks;

/// A large section is interned in parallel, so many pieces at a time.
const PIECES_PER_TASK: usize = 8192;
const AHEAD: usize = 16;

/// Where pieces start in 64 bytes of a section. Counting bits finds an offset's piece without a search.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Block {
    starts: u64,
    pieces_before: u32,
}

/// A section that is cut into pieces.
struct Split<'a> {
    id: SectionId,
    data: &'a [u8],
    align: u64,
    blocks: Vec<Block>,
    /// Where each piece starts, and then the size.
    starts: Vec<u32>,
    /// The same for equal pieces.
    pieces: Vec<u32>,
    kept: Vec<Run>,
    size: u64,
}

struct MergedSection<'a> {
    data: &'a [u8],
    blocks: Vec<Block>,
    /// By piece: the section that keeps it, and what takes an offset here to one there.
    keepers: Vec<u32>,
    shifts: Vec<u32>,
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
}

/// Inverted, so that the earliest is the largest, and so that none looks like a home.
fn ticket(section: usize, piece: usize) -> u64 {
    !((section as u64) << 32 | piece as u64)
}

pub(crate) fn pieces<'a>(link: &Link<'a>) -> Result<Merged<'a>> {
    let candidates = link.sections.notes.par_iter().in_small_tasks().enumerate().flat_map_iter(|(file, notes)| {
        let is_live = move |&&index: &&u32| link.sections.state(link.sections.id(file, index)).contains(State::LIVE);
        notes.mergeable.iter().filter(is_live).map(move |&index| (file, index))
    });
    let candidates: Vec<(usize, u32)> = candidates.collect();
    let split = |&(file, index): &(usize, u32)| {
        let section = split(link, file, index).map_err(|error| error.at(link.inputs.objects[file].origin));
        link.session.diagnostics.keep_going(section).flatten()
    };
    let mut sections: Vec<_> = candidates.par_iter().in_small_tasks().filter_map(split).collect();
    link.session.diagnostics.check()?;

    let mut interner = Interner::default();
    interner.reserve(sections.iter().map(|section| section.pieces.len()).sum())?;
    // By piece: the best ticket, and later the id of the section that keeps it above its offset there.
    let homes: Vec<AtomicU64> = bytemuck::zeroed_vec(interner.capacity());
    sections
        .par_iter_mut()
        .in_small_tasks()
        .enumerate()
        .for_each(|(number, section)| section.intern(number, &link.sections, &interner, &homes));
    sections
        .par_iter_mut()
        .in_small_tasks()
        .enumerate()
        .for_each(|(number, section)| section.keep_first_pieces(number, &homes));
    Ok(Merged { sections: sections.into_par_iter().in_small_tasks().map(|section| section.point_to(&homes)).collect() })
}

fn split<'a>(link: &Link<'a>, file: usize, index: u32) -> Result<Option<Split<'a>>> {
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
    let blocks = find_starts(data, header.entry_size as usize, header.has(SHF_STRINGS));
    let count = blocks.last().map_or(0, |last| last.pieces_before + last.starts.count_ones()) as usize;
    let mut starts = Vec::with_capacity(count + 1);
    for (base, block) in (0..).step_by(64).zip(&blocks) {
        let mut bits = block.starts;
        while bits != 0 {
            starts.push(base + bits.trailing_zeros());
            bits &= bits - 1;
        }
    }
    starts.push(size as u32);
    let (id, pieces) = (link.sections.id(file, index), vec![0; count]);
    Ok(Some(Split { id, data, align, blocks, starts, pieces, kept: Vec::new(), size: 0 }))
}

/// A piece is one unit or, among strings, the units up to a zero one.
fn find_starts(data: &[u8], unit: usize, has_strings: bool) -> Vec<Block> {
    let mut blocks = vec![Block { starts: 0, pieces_before: 0 }; data.len().div_ceil(64)];
    if has_strings && unit == 1 {
        // The last byte starts no piece after it, whatever it is.
        let (whole, rest) = data[..data.len() - 1].as_chunks::<64>();
        let mut last = [1; 64];
        last[..rest.len()].copy_from_slice(rest);
        let mut carry = 1;
        for (block, bytes) in blocks.iter_mut().zip(whole.iter().chain([&last])) {
            prefetch(bytes, 2048);
            let zeros = zero_bytes(bytes);
            (block.starts, carry) = (zeros << 1 | carry, zeros >> 63);
        }
    } else {
        let follows_end = |&at: &usize| !has_strings || at == 0 || data[at - unit..at].iter().all(|&byte| byte == 0);
        (0..data.len()).step_by(unit).filter(follows_end).for_each(|at| blocks[at / 64].starts |= 1 << (at % 64));
    }
    let mut count = 0;
    for block in &mut blocks {
        block.pieces_before = count;
        count += block.starts.count_ones();
    }
    blocks
}

/// One bit for each byte that is zero.
#[inline]
fn zero_bytes(bytes: &[u8; 64]) -> u64 {
    const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    bytes.as_chunks().0.iter().rev().fold(0, |bits, word| {
        let word = u64::from_le_bytes(*word);
        let high_bits = !(((word & LOW) + LOW) | word | LOW);
        // The multiplication gathers the eight high bits in the top byte.
        bits << 8 | (high_bits >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}

/// A piece is only as aligned as its offset in the input made it.
#[inline]
fn alignment_bits(section_align: u64, offset: u32) -> u32 {
    (section_align | u64::from(offset)).trailing_zeros()
}

impl<'a> Split<'a> {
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
            homes[id as usize].store(u64::from(self.id.0) << 32 | u64::from(to), Relaxed);
            self.size = u64::from(to + length);
            match self.kept.last_mut() {
                Some(run) if run.from + run.length == from && run.to + run.length == to => run.length += length,
                _ => self.kept.push(Run { from, to, length }),
            }
        }
    }

    /// Copies each piece's home, so that following a reference reads only this section's tables.
    fn point_to(self, homes: &[AtomicU64]) -> MergedSection<'a> {
        let Self { data, blocks, mut starts, mut pieces, kept, size, .. } = self;
        for piece in 0..pieces.len() {
            prefetch(homes, pieces.get(piece + AHEAD).map_or(0, |&id| id as usize));
            let home = homes[pieces[piece] as usize].load(Relaxed);
            (pieces[piece], starts[piece]) = ((home >> 32) as u32, (home as u32).wrapping_sub(starts[piece]));
        }
        MergedSection { data, blocks, keepers: pieces, shifts: starts, kept, size }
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
        let Block { starts, pieces_before } = section.blocks[inside as usize / 64];
        let piece = (pieces_before + (starts << (63 - inside % 64)).count_ones() - 1) as usize;
        let moved = u64::from(inside.wrapping_add(section.shifts[piece]));
        (SectionId(section.keepers[piece]), moved.wrapping_add(offset.wrapping_sub(inside.into())))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_start_after_each_zero_but_the_last() {
        let mut random = ktest::Rng::new(1);
        for length in 1..300 {
            let data: Vec<u8> = (0..length).map(|_| *random.pick(&[0, 1, 0x7f, 0x80, 0xff])).collect();
            let blocks = find_starts(&data, 1, true);
            for at in 0..blocks.len() * 64 {
                let is_start = at == 0 || (at < length && data[at - 1] == 0);
                assert_eq!(blocks[at / 64].starts >> (at % 64) & 1 == 1, is_start, "{at} of {data:?}");
            }
        }
    }
}
