//! Sums up all that must be equal in two sections that are folded.

use rayon::prelude::*;

use super::candidates::Candidate;
use crate::elf::Link;
use crate::elf::image::Target;
use crate::elf::merge::Merged;
use crate::elf::raw::*;
use crate::elf::sections::State;
use crate::elf::symbols::Flags;
use crate::elf::unwind::{FUNCTION_FIELD, Fde, Frames, ObjectFrames};

const NOT_FOLDABLE: u32 = u32::MAX;

pub(super) struct Fingerprint {
    /// A cryptographic hash of the bytes, relocations and unwind records, with the foldable targets left out.
    pub digest: [u8; 16],
    /// Those targets, as indexes of candidates.
    pub edges: Vec<u32>,
}

/// The ways in which a relocation's target is identified.
enum Identity {
    Global,
    Local,
    Section,
    Edge,
}

pub(super) fn all(link: &Link, frames: &Frames, merged: &Merged, candidates: &[Candidate]) -> Vec<Fingerprint> {
    let mut numbers = vec![NOT_FOLDABLE; link.sections.count()];
    (0..).zip(candidates).for_each(|(number, candidate)| numbers[candidate.id.0 as usize] = number);
    let of_file = |candidates: &[Candidate]| {
        let file = candidates[0].file;
        let frames = &frames.objects[file];
        let mut fdes: Vec<&Fde> = frames.fdes.iter().collect();
        fdes.sort_by_key(|fde| fde.section);
        let mut summary = Summary { link, merged, numbers: &numbers, file, bytes: Vec::new(), edges: Vec::new() };
        let of_section = |candidate: &Candidate| {
            summary.add_section(candidate);
            let own = fdes[fdes.partition_point(|fde| fde.section < candidate.index)..].iter();
            own.take_while(|fde| fde.section == candidate.index).for_each(|fde| summary.add_unwind_record(frames, fde));
            summary.finish()
        };
        candidates.iter().map(of_section).collect::<Vec<_>>()
    };
    candidates.par_chunk_by(|a, b| a.file == b.file).flat_map_iter(of_file).collect()
}

/// Collects one section's description, so that it can be hashed in one call.
struct Summary<'s, 'a> {
    link: &'s Link<'a>,
    merged: &'s Merged<'s>,
    /// By section: its index among the candidates.
    numbers: &'s [u32],
    file: usize,
    bytes: Vec<u8>,
    edges: Vec<u32>,
}

impl Summary<'_, '_> {
    fn add_section(&mut self, &Candidate { id, index, .. }: &Candidate) {
        let (sections, object) = (&self.link.sections, &self.link.inputs.objects[self.file]);
        let header = &object.file.sections[index as usize];
        append(&mut self.bytes, [sections.bucket(id).into(), header.flags & !SHF_GROUP]);
        match object.file.contents(header) {
            Ok(contents) => self.add_bytes(contents, object.relocations(sections.link(id)), 0),
            // The section must stay, for the layout to report it.
            Err(_) => append(&mut self.bytes, id.0),
        }
    }

    fn add_unwind_record(&mut self, frames: &ObjectFrames, fde: &Fde) {
        let cie = &frames.cies[fde.cie as usize].record;
        append(&mut self.bytes, fde.function_offset);
        self.add_bytes(frames.bytes(cie), frames.relocations(cie), cie.offset);
        // The distance to the CIE differs, and the first relocation is to the section itself. Padding may differ too.
        let body = frames.bytes(&fde.record).get(FUNCTION_FIELD as usize..).unwrap_or_default();
        let unpadded = body.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        self.add_bytes(&body[..unpadded], &frames.relocations(&fde.record)[1..], fde.record.offset);
    }

    fn add_bytes(&mut self, bytes: &[u8], relocations: &[Rela], origin: u32) {
        append(&mut self.bytes, [bytes.len() as u64, relocations.len() as u64]);
        self.bytes.extend_from_slice(bytes);
        for relocation in relocations {
            let (identity, [which, offset, addend]) = self.identify(relocation);
            let kind = u64::from(relocation.kind) << 2 | identity as u64;
            append(&mut self.bytes, [relocation.offset.wrapping_sub(origin.into()), kind, which, offset, addend]);
        }
    }

    /// Which symbol or section a relocation refers to, the offset in it, and what is left of the addend.
    fn identify(&mut self, relocation: &Rela) -> (Identity, [u64; 3]) {
        let (sections, addend) = (&self.link.sections, relocation.addend as u64);
        let target = self.link.target(self.file, relocation.symbol);
        let is_decided_later = self.link.flags_of(target).intersects(Flags::PREEMPTIBLE | Flags::IFUNC);
        let definition = self.link.definition_of(self.file, relocation.symbol).filter(|_| !is_decided_later);
        let Some((section, symbol)) = definition else {
            return match target {
                Target::Global(id) => (Identity::Global, [id.0.into(), 0, addend]),
                Target::Local { index: 0, .. } => (Identity::Local, [0, 0, addend]),
                Target::Local { file, index } => (Identity::Local, [file.into(), index.into(), addend]),
            };
        };
        if sections.state(section).contains(State::MERGED) {
            let (inside, addend) = if symbol.kind() == STT_SECTION { (addend, 0) } else { (0, addend) };
            let (home, offset) = self.merged.locate(sections.link(section), symbol.value.wrapping_add(inside));
            return (Identity::Section, [home.0.into(), offset, addend]);
        }
        match self.numbers[section.0 as usize] {
            NOT_FOLDABLE => (Identity::Section, [section.0.into(), symbol.value, addend]),
            number => {
                self.edges.push(number);
                (Identity::Edge, [0, symbol.value, addend])
            }
        }
    }

    fn finish(&mut self) -> Fingerprint {
        let mut digest = [0; 16];
        digest.copy_from_slice(&blake3::hash(&self.bytes).as_bytes()[..16]);
        self.bytes.clear();
        Fingerprint { digest, edges: std::mem::take(&mut self.edges) }
    }
}
