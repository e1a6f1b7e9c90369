//! Gives every atom, section and segment its place.

mod addresses;
mod runs;
mod sections;
mod thunks;

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use object::macho::{self, SectionFlags};
use rayon::prelude::*;

pub(super) use self::addresses::{Place, Pointer};
pub(super) use self::runs::Run;
use self::sections::Name;
pub(super) use self::sections::{SectionNames, name_sections};
use self::thunks::Island;
use super::atoms::{AtomId, PerAtom};
use super::cpu::THUNK;
use super::encode::text;
use super::input::object::is_zero_fill;
use super::mark::Live;
use super::options::{Options, OutputKind};
use super::resolve::{Boundary, Program, Value};
use super::scan::Needs;
use super::target::Target;
use super::unwind_info::UnwindInfo;
use super::{header, stubs};
use crate::diagnostics::{Result, bail};

/// A section that the linker fills.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Synthetic {
    Got,
    Stubs,
    StubHelper,
    LazyPointers,
    /// A word by whose address the lazy binder knows the image.
    BinderCache,
    UnwindInfo,
}

pub(super) struct Section<'a> {
    pub name: Name<'a>,
    pub flags: SectionFlags,
    /// As a power of two.
    pub alignment: u8,
    pub size: u64,
    pub address: u64,
    /// 0 if it is zero-filled.
    pub file_offset: u64,
    pub segment: usize,
    pub runs: Vec<Run>,
    pub islands: Vec<Island>,
    pub synthetic: Option<Synthetic>,
}

impl<'a> Section<'a> {
    pub fn new(name: Name<'a>, flags: SectionFlags, alignment: u8) -> Self {
        let (size, address, file_offset, segment, runs, islands, synthetic) = Default::default();
        Section { name, flags, alignment, size, address, file_offset, segment, runs, islands, synthetic }
    }

    pub fn end(&self) -> u64 {
        self.address + self.size
    }

    pub fn has_code(&self) -> bool {
        self.flags.contains(macho::S_ATTR_SOME_INSTRUCTIONS)
    }

    fn is_thread_template(&self) -> bool {
        matches!(self.flags.typ(), macho::S_THREAD_LOCAL_REGULAR | macho::S_THREAD_LOCAL_ZEROFILL)
    }
}

impl std::fmt::Display for Section<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{},{}", text(self.name.0), text(self.name.1))
    }
}

#[derive(Default)]
pub(super) struct Segment<'a> {
    pub name: &'a [u8],
    pub sections: Range<usize>,
    pub address: u64,
    pub size: u64,
    pub file_offset: u64,
    pub file_size: u64,
    /// The greatest and the initial one.
    pub protection: [u32; 2],
}

const READ: u32 = 1;
const READ_WRITE: u32 = 3;
const READ_EXECUTE: u32 = 5;

impl Segment<'_> {
    pub fn is_writable(&self) -> bool {
        self.protection[1] & 2 != 0
    }
}

/// The program with its layout.
pub(super) struct Image<'p, 'a> {
    pub program: &'p Program<'a>,
    pub live: &'p Live,
    pub needs: &'p Needs,
    pub sections: Vec<Section<'a>>,
    /// The last is `__LINKEDIT`, whose size is not known here.
    pub segments: Vec<Segment<'a>>,
    places: PerAtom<AtomicU64>,
    /// The index of the section of each kind.
    synthetic: [Option<usize>; 6],
    /// The address of the Mach-O header.
    pub base: u64,
    pub has_chained_fixups: bool,
    pub unwind_info: UnwindInfo,
}

pub(super) fn arrange<'p, 'a>(
    program: &'p Program<'a>,
    live: &'p Live,
    needs: &'p Needs,
    names: SectionNames<'a>,
) -> Result<Image<'p, 'a>> {
    let inputs = &program.inputs;
    let mut sections: Vec<Section> = names.list.iter().map(|&(name, flags)| Section::new(name, flags, 0)).collect();
    for run in runs::collect(program, live, &names)?.into_iter().flatten() {
        sections[usize::from(run.name)].runs.push(run);
    }
    sections.retain(|section| !section.runs.is_empty());
    let has_unwind_info = !inputs.options.no_compact_unwind && UnwindInfo::is_needed(program, live);
    for mut section in
        stubs::sections(needs, inputs.target.arch.cpu).into_iter().chain(has_unwind_info.then(UnwindInfo::section))
    {
        section.name = sections::rename(inputs, section.name);
        sections.push(section);
    }
    let extra_segments = add_bounded_sections(program, &mut sections);
    set_alignments(inputs.options, &mut sections);
    let segments = group_into_segments(program, &mut sections, extra_segments)?;

    let mut synthetic = [None; 6];
    for (index, section) in sections.iter().enumerate() {
        section.synthetic.into_iter().for_each(|kind| synthetic[kind as usize] = Some(index));
    }
    let (places, unwind_info) = (program.per_atom(), UnwindInfo::default());
    let has_chained_fixups = inputs.uses_chained_fixups();
    let mut image =
        Image { program, live, needs, sections, segments, places, synthetic, base: 0, has_chained_fixups, unwind_info };
    image.place_atoms();
    image.assign_addresses()?;
    image.add_thunks()?;
    if let Some(index) = image.synthetic[Synthetic::UnwindInfo as usize] {
        image.unwind_info = inputs.session.timer.time("unwind table", || UnwindInfo::plan(&image))?;
        image.sections[index].size = image.unwind_info.size();
        image.assign_addresses()?;
    }
    Ok(image)
}

/// A section whose start or end is asked for exists, even if it is empty. Returns the segments that are asked for.
fn add_bounded_sections<'a>(program: &Program<'a>, sections: &mut Vec<Section<'a>>) -> Vec<&'a [u8]> {
    let ids = program.sorted_symbols(|_, symbol| symbol.value == Value::Boundary);
    let mut segments = Vec::new();
    for boundary in ids.into_iter().filter_map(|id| Boundary::parse(program.name(id))) {
        let name = sections::rename(&program.inputs, (boundary.segment, boundary.section.unwrap_or_default()));
        if boundary.section.is_none() {
            segments.push(name.0);
        } else if !sections.iter().any(|section| section.name == name) {
            sections.push(Section::new(name, SectionFlags(0), 0));
        }
    }
    segments.retain(|name| !matches!(*name, b"__PAGEZERO" | b"__LINKEDIT"));
    segments
}

fn set_alignments(options: &Options, sections: &mut [Section]) {
    for section in sections.iter_mut() {
        if options.order_file.is_some() {
            section.runs.sort_by_key(|run| run.priority);
        }
        let asked = options
            .section_alignments
            .iter()
            .filter(|(name, _)| (&name.segment[..], &name.section[..]) == section.name);
        let least = if section.name.1 == b"__eh_frame" { 3 } else { section.alignment };
        section.alignment = section
            .runs
            .iter()
            .map(|run| run.alignment)
            .chain(asked.map(|(_, alignment)| *alignment))
            .fold(least, u8::max);
    }
    // Each thread's copy of the template is aligned as its start is.
    let strictest =
        sections.iter().filter(|section| section.is_thread_template()).map(|section| section.alignment).max();
    sections
        .iter_mut()
        .filter(|section| section.is_thread_template())
        .for_each(|section| section.alignment = strictest.unwrap_or(0));
}

fn group_into_segments<'a>(
    program: &Program<'a>,
    sections: &mut [Section<'a>],
    extra: Vec<&'a [u8]>,
) -> Result<Vec<Segment<'a>>> {
    let options = program.inputs.options;
    if sections.len() > 255 {
        bail!("the output has {} sections, and at most 255 fit", sections.len());
    }
    let mut names: Vec<&[u8]> = vec![b"__TEXT"];
    for name in sections.iter().map(|section| section.name.0).chain(extra) {
        if matches!(name, b"__PAGEZERO" | b"__LINKEDIT") {
            bail!("no section can go in the segment {}", text(name));
        }
        names.extend((!names.contains(&name)).then_some(name));
    }
    names.sort_by_key(|name| sections::segment_rank(name));
    let has_page_zero = options.kind == OutputKind::Executable && options.page_zero_size != Some(0);
    let names: Vec<&[u8]> =
        has_page_zero.then_some(&b"__PAGEZERO"[..]).into_iter().chain(names).chain([&b"__LINKEDIT"[..]]).collect();
    for section in sections.iter_mut() {
        section.segment = names.iter().position(|name| *name == section.name.0).unwrap_or(0);
    }
    sections.sort_by_key(|section| (section.segment, sections::section_rank(section.name, section.flags)));

    let segment = |(index, name): (usize, &'a [u8])| {
        let [start, end] = [index, index + 1].map(|limit| sections.partition_point(|section| section.segment < limit));
        let usual = match name {
            b"__PAGEZERO" => 0,
            b"__TEXT" => READ_EXECUTE,
            b"__LINKEDIT" => READ,
            _ if sections::segment_rank(name) > 2 && sections[start..end].iter().any(Section::has_code) => READ_EXECUTE,
            _ => READ_WRITE,
        };
        let asked = options.segment_protections.iter().rfind(|(other, _)| other == name);
        Segment {
            name,
            sections: start..end,
            protection: asked.map_or([usual; 2], |(_, protection)| *protection),
            ..Segment::default()
        }
    };
    Ok(names.into_iter().enumerate().map(segment).collect())
}

impl<'a> Image<'_, 'a> {
    pub fn options(&self) -> &'a Options {
        self.program.inputs.options
    }

    #[inline]
    pub fn target(&self) -> &Target {
        &self.program.inputs.target
    }

    /// Gives each atom its offset in its section.
    fn place_atoms(&mut self) {
        for section in self.sections.iter_mut().filter(|section| section.synthetic.is_none()) {
            let (mut offset, mut next) = (0, 0);
            for island in &mut section.islands {
                offset =
                    section.runs[next..island.next_run].iter_mut().fold(offset, |offset, run| run.place_at(offset));
                island.offset = offset.next_multiple_of(4);
                if !island.callees.is_empty() {
                    offset = island.offset + island.callees.len() as u64 * THUNK.size();
                }
                next = island.next_run;
            }
            section.size = section.runs[next..].iter_mut().fold(offset, |offset, run| run.place_at(offset));
        }
        self.sections.par_iter().enumerate().for_each(|(number, section)| {
            section.runs.par_iter().with_min_len(16).for_each(|run| {
                let (atoms, places) =
                    (&self.program.atoms[run.object as usize].list, &self.places.0[run.object as usize]);
                let mut offset = run.offset;
                for index in self.live.among(run.object, run.atoms.clone()) {
                    let atom = &atoms[index as usize];
                    offset = runs::start_of(atom, offset);
                    places[index as usize].store(Place::new(number, offset).0, Relaxed);
                    offset += u64::from(atom.size);
                }
            });
        });
        self.live.duplicates.par_iter().enumerate().for_each(|(object, duplicates)| {
            for &(index, copy) in duplicates {
                self.places[AtomId { object: object as u32, index }].store(self.places[copy].load(Relaxed), Relaxed);
            }
        });
    }

    /// Gives each section and segment its address. It is cheap, and is repeated whenever a size changes.
    pub fn assign_addresses(&mut self) -> Result<()> {
        let (page, header_size) = (self.target().arch.page_size(), header::reserved_size(self));
        let page_zero_size = self.options().page_zero_size.unwrap_or(1 << 32).next_multiple_of(page);
        let (mut address, mut file_offset) = (0, 0);
        for segment in &mut self.segments {
            (segment.address, segment.file_offset) = (address, file_offset);
            let (mut size, mut file_size) = match segment.name {
                b"__PAGEZERO" => (page_zero_size, 0),
                b"__TEXT" => (header_size, header_size),
                _ => (0, 0),
            };
            if segment.name == b"__TEXT" {
                self.base = address;
            }
            for section in &mut self.sections[segment.sections.clone()] {
                section.address = (address + size).next_multiple_of(1 << section.alignment);
                size = section.end() - address;
                if !is_zero_fill(section.flags) {
                    (section.file_offset, file_size) = (file_offset + section.address - address, size);
                }
            }
            (segment.size, segment.file_size) = (size.next_multiple_of(page), file_size.next_multiple_of(page));
            (address, file_offset) = (address + segment.size, file_offset + segment.file_size);
        }
        if file_offset >> 32 != 0 || (address - self.base) >> 44 != 0 {
            bail!("the output is too large: a Mach-O file holds at most 4 GiB");
        }
        Ok(())
    }

    pub fn linkedit(&self) -> &Segment<'a> {
        &self.segments[self.segments.len() - 1]
    }

    /// The segment that holds the header.
    pub fn text_segment(&self) -> &Segment<'a> {
        &self.segments[usize::from(self.segments[0].name == b"__PAGEZERO")]
    }
}
