//! `__unwind_info`: a two-level table from each code address to a 32-bit encoding of how to unwind it.
//!
//! A page of the second level never spans two sections, so the table's size is known before addresses are.

use std::collections::HashMap;
use std::ops::Range;

use foldhash::fast::FixedState;
use object::macho::SectionFlags;
use rayon::prelude::*;

use super::atoms::{AtomId, Target};
use super::cpu;
use super::encode::Encode;
use super::explain;
use super::layout::{Image, Run, Section, Synthetic};
use super::mark::Live;
use super::resolve::Program;
use crate::diagnostics::{Result, bail};

const HAS_LSDA: u32 = 0x4000_0000;
const MODE: u32 = 0x0f00_0000;
const MAX_PERSONALITIES: usize = 3;
const MAX_COMMON_ENCODINGS: usize = 127;
const PAGE_WORDS: usize = (4096 - 12) / 4;
/// An entry has 24 bits for its distance from the page's first, as a DWARF encoding has for its record's offset.
const MAX_24_BITS: u64 = 0xff_ffff;

#[derive(Clone, Copy)]
struct Row {
    /// In the section.
    offset: u64,
    encoding: u32,
    /// The object that names it, the routine and the offset in it.
    personality: Option<(u32, Target, u32)>,
    lsda: Option<(AtomId, u32)>,
}

struct Page {
    section: usize,
    rows: Range<usize>,
    /// Each row's entry, and then the encodings that only this page uses.
    words: Vec<u32>,
}

#[derive(Default)]
pub(super) struct UnwindInfo {
    rows: Vec<Row>,
    pages: Vec<Page>,
    common: Vec<u32>,
    /// The GOT slot of each personality routine.
    personalities: Vec<u32>,
}

impl UnwindInfo {
    pub fn is_needed(program: &Program, live: &Live) -> bool {
        program.atoms.iter().zip(0..).any(|(atoms, object)| {
            atoms.unwind.iter().any(|entry| entry.encoding != 0 && live.contains(AtomId { object, index: entry.atom }))
        })
    }

    pub fn section() -> Section<'static> {
        Section {
            synthetic: Some(Synthetic::UnwindInfo),
            ..Section::new((b"__TEXT", b"__unwind_info"), SectionFlags(0), 2)
        }
    }

    pub fn plan(image: &Image) -> Result<UnwindInfo> {
        let cpu = image.target().arch.cpu;
        let mut info = UnwindInfo::default();
        let mut routines = Vec::new();
        let mut extents = Vec::new();
        for (number, section) in image.sections.iter().enumerate().filter(|(_, section)| section.has_code()) {
            let found: Vec<Vec<Row>> =
                section.runs.par_iter().with_min_len(16).map(|run| rows_of(image, run)).collect();
            let none = |offset| Row { offset, encoding: 0, personality: None, lsda: None };
            let islands = section.islands.iter().filter(|island| !island.callees.is_empty());
            let mut islands = islands.map(|island| none(island.offset)).peekable();
            let first = info.rows.len();
            // Stubs have no rules, and must not inherit those of the function before them.
            for mut row in found.into_iter().flatten().chain(section.runs.is_empty().then(|| none(0))) {
                info.rows.extend(std::iter::from_fn(|| islands.next_if(|island| island.offset < row.offset)));
                if let Some(personality) = row.personality {
                    row.encoding |= info.personality_number(image, personality, &mut routines)? << 28;
                }
                if !info.rows[first..].last().is_some_and(|last| can_fold(cpu, last, &row)) {
                    info.rows.push(row);
                }
            }
            info.rows.extend(islands);
            extents.push((number, first..info.rows.len()));
        }
        info.choose_common_encodings();
        let common: HashMap<u32, u32, FixedState> = info.common.iter().copied().zip(0..).collect();
        for (section, mut rows) in extents {
            while !rows.is_empty() {
                let page = info.fill_page(section, rows.clone(), &common);
                rows.start = page.rows.end;
                info.pages.push(page);
            }
        }
        Ok(info)
    }

    /// Two names of one routine count once, since only three routines fit.
    fn personality_number(
        &mut self,
        image: &Image,
        (object, target, offset): (u32, Target, u32),
        routines: &mut Vec<Routine>,
    ) -> Result<u32> {
        let place = image.program.atom_of(object, target).map(|(atom, within)| (atom, within + offset));
        let known = routines
            .iter()
            .position(|routine| if place.is_some() { routine.place == place } else { routine.target == target });
        if known.is_none() {
            routines.push(Routine { place, object, target });
            self.personalities.push(image.needs.slot(object, target, offset));
        }
        if routines.len() > MAX_PERSONALITIES {
            let names: Vec<_> = routines
                .iter()
                .map(|routine| explain::target(image.program, routine.object, routine.target, 0))
                .collect();
            bail!(
                "compact unwind info has room for {MAX_PERSONALITIES} personality routines, and the inputs use {}\n  \
                 hint: compile one language with -femit-dwarf-unwind=always -fno-emit-compact-unwind-non-canonical",
                names.join(", ")
            );
        }
        Ok(known.unwrap_or(routines.len() - 1) as u32 + 1)
    }

    fn choose_common_encodings(&mut self) {
        let mut counts: HashMap<u32, u32, FixedState> = HashMap::default();
        self.rows.iter().for_each(|row| *counts.entry(row.encoding).or_default() += 1);
        let mut counts: Vec<(u32, u32)> = counts.into_iter().filter(|&(_, count)| count > 1).collect();
        counts.sort_unstable_by_key(|&(encoding, count)| (std::cmp::Reverse(count), encoding));
        self.common = counts.iter().take(MAX_COMMON_ENCODINGS).map(|&(encoding, _)| encoding).collect();
    }

    fn fill_page(&self, section: usize, rows: Range<usize>, common: &HashMap<u32, u32, FixedState>) -> Page {
        let (mut words, mut own) = (Vec::new(), Vec::new());
        for row in &self.rows[rows.clone()] {
            let distance = row.offset - self.rows[rows.start].offset;
            let own_index =
                || own.iter().position(|&encoding| encoding == row.encoding).map(|at| (common.len() + at) as u32);
            let known = common.get(&row.encoding).copied().or_else(own_index);
            let index = known.unwrap_or((common.len() + own.len()) as u32);
            if distance > MAX_24_BITS || index > 255 || words.len() + own.len() + 2 > PAGE_WORDS {
                break;
            }
            own.extend(known.is_none().then_some(row.encoding));
            words.push(index << 24 | distance as u32);
        }
        let rows = rows.start..rows.start + words.len();
        words.extend(own);
        Page { section, rows, words }
    }

    /// The offsets of the first level, of the LSDA index and of the pages.
    fn offsets(&self) -> [usize; 3] {
        let index = 28 + 4 * (self.common.len() + self.personalities.len());
        let lsdas = index + 12 * (self.pages.len() + 1);
        [index, lsdas, lsdas + 8 * self.rows.iter().filter(|row| row.lsda.is_some()).count()]
    }

    pub fn size(&self) -> u64 {
        (self.offsets()[2] + self.pages.iter().map(|page| 12 + 4 * page.words.len()).sum::<usize>()) as u64
    }

    pub fn contents(&self, image: &Image) -> Vec<u8> {
        let [index_offset, lsdas_offset, pages_offset] = self.offsets();
        let from_base = |address: u64| (address - image.base) as u32;
        let (common, personalities) = (self.common.len(), self.personalities.len());
        let header = [1, 28, common, 28 + 4 * common, personalities, index_offset, self.pages.len() + 1];
        let mut bytes = Vec::with_capacity(self.size() as usize);
        header.into_iter().for_each(|word| bytes.u32(word as u32));
        self.common.iter().for_each(|&encoding| bytes.u32(encoding));
        self.personalities.iter().for_each(|&slot| bytes.u32(from_base(image.slot_address(slot))));

        let (mut lsdas, mut pages) = (Vec::new(), Vec::new());
        for page in &self.pages {
            let (rows, start) = (&self.rows[page.rows.clone()], image.sections[page.section].address);
            bytes.u32(from_base(start + rows[0].offset));
            bytes.u32((pages_offset + pages.len()) as u32);
            bytes.u32((lsdas_offset + lsdas.len()) as u32);
            for (row, (atom, offset)) in rows.iter().filter_map(|row| Some((row, row.lsda?))) {
                lsdas.u32(from_base(start + row.offset));
                lsdas.u32(from_base(image.atom_address(atom) + u64::from(offset)));
            }
            const COMPRESSED_PAGE: u32 = 3;
            pages.u32(COMPRESSED_PAGE);
            [12, rows.len(), 12 + 4 * rows.len(), page.words.len() - rows.len()]
                .into_iter()
                .for_each(|field| pages.u16(field as u16));
            pages.extend_from_slice(bytemuck::cast_slice(&page.words));
        }
        bytes.u32(self.pages.last().map_or(0, |page| from_base(image.sections[page.section].end())));
        bytes.u32(0);
        bytes.u32((lsdas_offset + lsdas.len()) as u32);
        [bytes, lsdas, pages].concat()
    }
}

struct Routine {
    /// `None` for an import.
    place: Option<(AtomId, u32)>,
    object: u32,
    target: Target,
}

fn can_fold(cpu: super::target::Cpu, last: &Row, row: &Row) -> bool {
    last.encoding == row.encoding && row.lsda.is_none() && !cpu::encoding_reads_code(cpu, row.encoding)
}

fn rows_of(image: &Image, run: &Run) -> Vec<Row> {
    let (cpu, object) = (image.target().arch.cpu, run.object);
    let (atoms, mut rows) = (&image.program.atoms[object as usize], Vec::<Row>::new());
    let offset_of = |index| image.place(AtomId { object, index }).map_or(0, |place| place.offset());
    for entry in image.live.among(object, run.atoms.clone()).flat_map(|index| atoms.unwind_of(index)) {
        if entry.offset >= atoms.list[entry.atom as usize].size {
            continue;
        }
        let mut encoding = entry.encoding | if entry.lsda.is_some() { HAS_LSDA } else { 0 };
        if encoding & MODE == cpu::dwarf_mode(cpu) {
            // Without the offset, the unwinder searches the section.
            encoding |= entry.frame.map(offset_of).filter(|&offset| offset <= MAX_24_BITS).unwrap_or(0) as u32;
        }
        let personality = entry.personality.map(|(target, offset)| (object, target, offset));
        let lsda = entry.lsda.map(|(index, offset)| (AtomId { object, index }, offset));
        let row = Row { offset: offset_of(entry.atom) + u64::from(entry.offset), encoding, personality, lsda };
        if !rows.last().is_some_and(|last| last.personality == personality && can_fold(cpu, last, &row)) {
            rows.push(row);
        }
    }
    rows
}
