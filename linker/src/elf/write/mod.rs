//! The write pass. The file is cut into chunks that fit a CPU's cache; each thread renders one into its buffer, hashes
//! it for the build id, and writes it out. Every byte is a pure function of the layout, so chunks need no order.

pub(crate) mod build_id;
pub(crate) mod headers;
pub(crate) mod relocate;

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::arch::{Arch, with_arch};
use super::image::Image;
use super::layout::{Member, OutputSection, Source};
use super::raw::*;
use super::sections::State;
use super::synthetic::{Cuts, Synthetic};
use crate::diagnostics::{Context, Result};
use crate::output::{OutputFile, OutputKind};
use crate::sys::memory::{looking_ahead, prefetch_start};

/// The build id depends on the chunks, so their size must not depend on the machine.
const CHUNK: u64 = 256 << 10;

/// Copies the part of `bytes`, which lie at `position`, that falls in `out`, which lies at `start`.
#[inline]
pub(crate) fn copy_overlap(out: &mut [u8], start: u64, bytes: &[u8], position: u64) {
    let both = position.max(start)..(position + bytes.len() as u64).min(start + out.len() as u64);
    if !both.is_empty() {
        out[within(&both, start)].copy_from_slice(&bytes[within(&both, position)]);
    }
}

#[inline]
fn within(range: &Range<u64>, origin: u64) -> Range<usize> {
    (range.start - origin) as usize..(range.end - origin) as usize
}

/// Produces any part of any output section.
#[derive(Clone, Copy)]
pub(crate) struct Renderer<'r, 'a> {
    pub image: &'r Image<'r, 'a>,
    pub synthetic: &'r [Synthetic<'r, 'a>],
}

pub(crate) fn file<'a>(renderer: Renderer<'_, 'a>) -> Result<OutputFile<'a>> {
    let Image { link, layout, .. } = *renderer.image;
    let kind = OutputKind { executable: !link.options.is_relocatable(), recycle: true };
    let output = OutputFile::create(link.session, link.inputs.output_path(), layout.file_size, kind)?;
    let headers = headers::all(renderer.image);
    let mut sections: Vec<&OutputSection> = layout.kept().filter(|section| section.file_size() != 0).collect();
    sections.sort_by_key(|section| section.header.offset);
    let sections_in = |range: Range<u64>| {
        let first = sections.partition_point(|section| section.header.offset + section.header.size <= range.start);
        sections[first..].iter().copied().take_while(move |section| section.header.offset < range.end)
    };

    let mut chunks: Vec<Range<u64>> = Vec::new();
    while let Some(start) = Some(chunks.last().map_or(0, |chunk| chunk.end)).filter(|&start| start < layout.file_size) {
        let wanted = (start / CHUNK + 1) * CHUNK;
        let section = sections_in(wanted..wanted).next();
        let end = section.map_or(wanted, |section| {
            section.header.offset + renderer.cut_from(section, wanted - section.header.offset)
        });
        chunks.push(start..end.min(layout.file_size));
    }
    let write_chunk = |buffer: &mut Vec<u8>, chunk: &Range<u64>| {
        buffer.clear();
        let size = (chunk.end - chunk.start) as usize;
        buffer.try_reserve(size).context(|| format!("cannot hold {size} bytes of the output in memory"))?;
        buffer.resize(size, 0);
        headers.iter().for_each(|(offset, bytes)| copy_overlap(buffer, chunk.start, bytes, *offset));
        for section in sections_in(chunk.clone()) {
            let offset = section.header.offset;
            let both = offset.max(chunk.start)..(offset + section.header.size).min(chunk.end);
            if !both.is_empty() {
                renderer.render(section, both.start - offset, &mut buffer[within(&both, chunk.start)])?;
            }
        }
        output.write_at(chunk.start, buffer)?;
        Ok(build_id::of_chunk(&link.options.build_id, buffer))
    };
    // A chunk that could not be cut short must not be left for last.
    let mut queue: Vec<usize> = (0..chunks.len()).collect();
    queue.sort_by_key(|&index| Reverse(((chunks[index].end - chunks[index].start) / CHUNK).max(1)));
    let next = AtomicUsize::new(0);
    let work = |_| {
        let mut buffer = Vec::new();
        let taken = std::iter::from_fn(|| queue.get(next.fetch_add(1, Relaxed)));
        taken.map(|&index| (index, write_chunk(&mut buffer, &chunks[index]))).collect::<Vec<_>>()
    };
    let mut written: Vec<_> = (0..rayon::current_num_threads()).into_par_iter().flat_map_iter(work).collect();
    written.sort_unstable_by_key(|(index, _)| *index);
    let hashes: Vec<_> = written.into_iter().map(|(_, hash)| hash).collect::<Result<_>>()?;
    build_id::write(renderer.image, &hashes, &output)?;
    Ok(output)
}

impl Renderer<'_, '_> {
    /// The first offset at or after `wanted` at which a part of the section may end.
    pub fn cut_from(&self, section: &OutputSection, wanted: u64) -> u64 {
        let around = section.member_lists().find_map(|members| {
            members
                .get(members.partition_point(|member| member.end() <= wanted))
                .filter(|member| member.offset < wanted)
        });
        let Some(member) = around else { return wanted };
        let inside = wanted - member.offset;
        match member.source() {
            Source::Synthetic(index) => match self.synthetic[index].cuts {
                Cuts::Nowhere => member.end(),
                Cuts::Every(size) => member.offset + inside.next_multiple_of(size),
                Cuts::At(spans) => member.offset + spans.boundary_from(inside),
            },
            Source::Input { file, index } if self.is_verbatim(file, index) => wanted,
            Source::Input { file, index } => {
                self.cut_relocated(file, index, inside).map_or(member.end(), |cut| member.offset + cut)
            }
        }
    }

    /// A cut between two relocations of a long debug section, as one object with a whole program in it has.
    fn cut_relocated(&self, file: usize, index: u32, wanted: u64) -> Option<u64> {
        let link = self.image.link;
        let (object, id) = (&link.inputs.objects[file], link.sections.id(file, index));
        let (header, relocations) = (&object.file.sections[index as usize], object.relocations(link.sections.link(id)));
        if !link.sections.state(id).contains(State::DIVISIBLE) {
            let is_simple = link.sections.state(id) == State::PLACED | State::LIVE && !link.cpu.subtracts_labels;
            let is_sorted =
                || relocations.par_windows(2).with_min_len(1 << 14).all(|pair| pair[0].offset <= pair[1].offset);
            if header.size < 8 * CHUNK || !is_simple || !matches!(object.compression(header), Ok(None)) || !is_sorted()
            {
                return None;
            }
            link.sections.add_state(id, State::DIVISIBLE);
        }
        let (before, after) = relocations.split_at(relocations.partition_point(|own| own.offset < wanted));
        let past_field = before.last().map_or(wanted, |last| wanted.max(last.offset + 8));
        Some(past_field.min(after.first().map_or(u64::MAX, |next| next.offset)).min(header.size))
    }

    /// Whether an input section needs neither relocating nor inflating, so that any part of it can be copied alone.
    fn is_verbatim(&self, file: usize, index: u32) -> bool {
        let (sections, object) = (&self.image.link.sections, &self.image.link.inputs.objects[file]);
        let (id, header) = (sections.id(file, index), &object.file.sections[index as usize]);
        let is_plain = sections.link(id) == 0 && !sections.state(id).intersects(State::REVERSED | State::EDITED);
        sections.state(id).contains(State::MERGED) || (is_plain && matches!(object.compression(header), Ok(None)))
    }

    /// Writes the part of a section that starts at `start` into a buffer of zeros. Both ends must be cuts.
    pub fn render(&self, section: &OutputSection, start: u64, out: &mut [u8]) -> Result<()> {
        let end = start + out.len() as u64;
        let has_fill = !section.fills.is_empty() || section.header.has(SHF_EXECINSTR);
        let mut filled_to = start;
        for members in section.member_lists() {
            let first = members.partition_point(|member| member.end() <= start);
            let members = &members[first..members.partition_point(|member| member.offset < end).max(first)];
            with_arch!(self.image.link.inputs.machine, A => self.render_members::<A>(members, start, out))?;
            for member in members.iter().filter(|_| has_fill) {
                self.fill(section, filled_to..member.offset, start, out);
                filled_to = member.end();
            }
        }
        if has_fill {
            self.fill(section, filled_to..end, start, out);
        }
        section.data.iter().for_each(|(offset, bytes)| copy_overlap(out, start, bytes, *offset));
        Ok(())
    }

    #[inline]
    fn fill(&self, section: &OutputSection, gap: Range<u64>, start: u64, out: &mut [u8]) {
        if gap.is_empty() {
            return;
        }
        let code_fill = if section.header.has(SHF_EXECINSTR) { self.image.link.cpu.code_fill } else { &[0] };
        if let ([], [byte]) = (&section.fills[..], code_fill) {
            return out[within(&gap, start)].fill(*byte);
        }
        // As in GNU ld, a script's pattern starts anew after whatever precedes the gap.
        let member_ends =
            section.member_lists().filter_map(|list| list[..list.partition_point(|m| m.end() <= gap.start)].last());
        let after_member = member_ends.map(Member::end).max().unwrap_or(0);
        for (offset, byte) in gap.clone().zip(&mut out[within(&gap, start)]) {
            let fill = section.fills.iter().rev().find(|(from, pattern)| *from <= offset && !pattern.is_empty());
            *byte = fill.map_or(
                code_fill[section.header.address.wrapping_add(offset) as usize % code_fill.len()],
                |(from, pattern)| {
                    let data_ends =
                        section.data.iter().map(|(at, bytes)| at + bytes.len() as u64).filter(|&end| end <= offset);
                    pattern[(offset - data_ends.fold(after_member.max(*from), u64::max)) as usize % pattern.len()]
                },
            );
        }
    }

    fn render_members<A: Arch>(&self, members: &[Member], start: u64, out: &mut [u8]) -> Result<()> {
        let (image, mode) = (self.image, self.image.link.mode());
        let (sections, objects) = (&image.link.sections, &image.link.inputs.objects);
        let find = |member: &Member| {
            if let Source::Input { file, index } = member.source() {
                sections.prefetch(sections.id(file, index));
                objects[file].prefetch_headers(index);
            }
        };
        let load = |member: &Member| {
            if let Source::Input { file, index } = member.source() {
                let (object, id) = (&objects[file], sections.id(file, index));
                let header = &object.file.sections[index as usize];
                prefetch_start(bytes_at(object.file.data, header.offset, header.size).unwrap_or_default());
                if !sections.state(id).contains(State::MERGED) {
                    prefetch_start(object.relocations(sections.link(id)));
                }
            }
        };
        for (member, _) in looking_ahead(members, 8, find).zip(looking_ahead(members, 3, load)) {
            let both = member.offset.max(start)..member.end().min(start + out.len() as u64);
            let (out, inside) = (&mut out[within(&both, start)], both.start - member.offset);
            let (file, index) = match member.source() {
                Source::Input { file, index } => (file, index),
                Source::Synthetic(index) => {
                    (self.synthetic[index].write)(image, inside, out)?;
                    continue;
                }
            };
            let id = sections.id(file, index);
            if sections.state(id).contains(State::MERGED) {
                image.merged.write(sections.link(id), inside, out);
            } else if out.len() as u64 == member.size {
                relocate::section::<A>(image, mode, file, index, out)?;
            } else {
                relocate::part::<A>(image, mode, file, index, inside, out)?;
            }
        }
        Ok(())
    }
}
