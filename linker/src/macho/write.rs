//! Writes the output. Each thread fills a window of the file in its own buffer, applies the relocations that touch it,
//! and hashes it for the signature and the UUID while it is still in cache.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;
use twox_hash::XxHash3_128;

use super::atoms::{AtomId, Relocation, Target};
use super::cpu::{self, BRANCH_REACH, Field, Misfit, THUNK};
use super::explain;
use super::fixups::{self, Fixups};
use super::input::object::is_zero_fill;
use super::layout::{Image, Run, Section, Synthetic};
use super::linkedit::{Linkedit, Table};
use super::resolve::Value;
use super::scan::{self, Route};
use super::signature::{self, PAGE_SIZE, PageHash};
use super::{header, stubs};
use crate::diagnostics::{Result, error};
use crate::output::{OutputFile, OutputKind};

const WINDOW_SIZE: u64 = 256 << 10;
/// A buffer reaches this far past its window both ways, so that a field or an instruction on the edge is whole in it.
const MARGIN: u64 = 16;

struct Writer<'w, 'a> {
    image: &'w Image<'w, 'a>,
    /// All but the atoms, by file offset.
    pieces: Vec<(u64, Cow<'w, [u8]>)>,
    links: &'w [(u64, u64)],
}

/// A part of the file in memory. `bytes[0]` is `MARGIN` before the start of `range`.
struct Window<'b> {
    range: Range<u64>,
    bytes: &'b mut [u8],
}

impl Window<'_> {
    /// The index in `bytes` of a file offset that is inside the window or its margins.
    #[inline]
    fn index(&self, offset: u64) -> usize {
        (offset + MARGIN - self.range.start) as usize
    }

    /// Copies the part of `data` that falls into the buffer.
    #[inline]
    fn copy(&mut self, offset: u64, data: &[u8]) {
        let start = offset.max(self.range.start.saturating_sub(MARGIN));
        let end = (offset + data.len() as u64).min(self.range.end + MARGIN);
        if start < end {
            let to = self.index(start)..self.index(end);
            self.bytes[to].copy_from_slice(&data[(start - offset) as usize..(end - offset) as usize]);
        }
    }
}

pub(super) fn image<'a>(image: &Image<'_, 'a>, fixups: &Fixups, linkedit: &Linkedit) -> Result<OutputFile<'a>> {
    let session = image.program.inputs.session;
    let header = header::build(image, linkedit);
    let mut pieces = vec![(0, header.bytes.into())];
    pieces.extend(synthetic_pieces(image, fixups)?.into_iter().map(|(offset, bytes)| (offset, bytes.into())));
    pieces.extend(linkedit.pieces.iter().map(|(offset, bytes)| (*offset, Cow::Borrowed(&**bytes))));
    let mut writer = Writer { image, pieces, links: &fixups.links };

    // The kernel remembers a file's signature by inode, and kills a program that was rewritten in place.
    let kind = OutputKind { executable: true, recycle: false };
    let output = OutputFile::create(session, &image.options().output, linkedit.file_size, kind)?;
    let is_signed = signature::is_wanted(image);
    let size = linkedit.file_size - u64::from(linkedit.extent(Table::Signature)[1]);
    let write = |writer: &Writer, buffer: &mut Vec<u8>, range: Range<u64>| -> Result<Vec<PageHash>> {
        let bytes = writer.fill(buffer, range.clone());
        output.write_at(range.start, bytes)?;
        Ok(match is_signed {
            true => bytes.chunks(PAGE_SIZE).map(signature::hash).collect(),
            false => header.uuid_offset.iter().map(|_| quick_hash(bytes)).collect(),
        })
    };
    let windows = (0..size.div_ceil(WINDOW_SIZE) as usize).into_par_iter().map(|number| number as u64 * WINDOW_SIZE);
    let hashes = windows
        .with_max_len(2)
        .map_init(Vec::new, |buffer, start| write(&writer, buffer, start..size.min(start + WINDOW_SIZE)));
    let mut hashes = hashes.collect::<Result<Vec<_>>>()?.concat();

    if let Some(offset) = header.uuid_offset {
        writer.pieces[0].1.to_mut()[offset..offset + 16].copy_from_slice(&uuid(&hashes));
        let pages = offset / PAGE_SIZE..(offset + 16).div_ceil(PAGE_SIZE);
        let again = write(&writer, &mut Vec::new(), (pages.start * PAGE_SIZE) as u64..(pages.end * PAGE_SIZE) as u64)?;
        if is_signed {
            hashes[pages].copy_from_slice(&again);
        }
    }
    if is_signed {
        output.write_at(size, &signature::contents(image, size, &hashes))?;
    }
    session.diagnostics.check().map(|()| output)
}

fn quick_hash(bytes: &[u8]) -> PageHash {
    bytemuck::cast([XxHash3_128::oneshot(bytes), 0])
}

/// Marked as a name-based UUID, as Apple's linker does.
fn uuid(hashes: &[PageHash]) -> [u8; 16] {
    let mut uuid = XxHash3_128::oneshot(hashes.as_flattened()).to_le_bytes();
    (uuid[6], uuid[8]) = (uuid[6] & 0x0f | 0x30, uuid[8] & 0x3f | 0x80);
    uuid
}

fn synthetic_pieces(image: &Image, fixups: &Fixups) -> Result<Vec<(u64, Vec<u8>)>> {
    let mut pieces = Vec::new();
    for section in &image.sections {
        let too_far = |_| error!("the output is too large for {section} to reach its targets");
        match section.synthetic {
            Some(Synthetic::UnwindInfo) => pieces.push((section.file_offset, image.unwind_info.contents(image))),
            Some(kind) => {
                pieces.push((section.file_offset, stubs::contents(image, kind, &fixups.lazy_records).map_err(too_far)?))
            }
            None => {}
        }
        for island in section.islands.iter().filter(|island| !island.callees.is_empty()) {
            let mut code = Vec::new();
            for &callee in &island.callees {
                THUNK
                    .append(&mut code, section.address + island.offset, &[image.callee_address(callee)])
                    .map_err(too_far)?;
            }
            pieces.push((section.file_offset + island.offset, code));
        }
    }
    Ok(pieces)
}

impl Writer<'_, '_> {
    fn fill<'b>(&self, buffer: &'b mut Vec<u8>, range: Range<u64>) -> &'b [u8] {
        let (start, end) = (range.start, range.end);
        buffer.clear();
        buffer.resize((end - start + 2 * MARGIN) as usize, 0);
        let mut window = Window { range, bytes: buffer };
        let first = self.pieces.partition_point(|(offset, bytes)| offset + bytes.len() as u64 <= start);
        self.pieces[first..]
            .iter()
            .take_while(|(offset, _)| *offset < end)
            .for_each(|(offset, bytes)| window.copy(*offset, bytes));
        for section in self.image.sections.iter().filter(|section| !is_zero_fill(section.flags)) {
            let first = section.runs.partition_point(|run| section.file_offset + run.offset + run.size <= start);
            for run in section.runs[first..].iter().take_while(|run| section.file_offset + run.offset < end) {
                self.copy_run(&mut window, section, run);
            }
        }
        let first = self.links.partition_point(|(offset, _)| offset + 8 <= start);
        self.links[first..]
            .iter()
            .take_while(|(offset, _)| *offset < end)
            .for_each(|(offset, link)| window.copy(*offset, &link.to_le_bytes()));
        &buffer[MARGIN as usize..][..(end - start) as usize]
    }

    fn copy_run(&self, window: &mut Window, section: &Section, run: &Run) {
        let image = self.image;
        let (object, atoms) = image.program.object(run.object);
        let Range { start, end } = window.range;
        for index in image.live.among(run.object, run.atoms.clone()) {
            let (id, atom) = (AtomId { object: run.object, index }, &atoms.list[index as usize]);
            let within_section = image.place(id).map_or(0, |place| place.offset());
            let offset = section.file_offset + within_section;
            if offset >= end {
                break;
            } else if offset + u64::from(atom.size) <= start {
                continue;
            }
            window.copy(offset, atoms.data(object, atom));
            // Relaxing changes an opcode two bytes before its field, so a field just past the window counts too.
            let offset_of = |relocation: &Relocation| offset + u64::from(relocation.offset - atom.offset);
            let mut relocations = atoms.relocations(atom);
            if offset < start {
                relocations =
                    &relocations[relocations.partition_point(|relocation| offset_of(relocation) + 8 <= start)..];
            }
            for relocation in relocations.iter().take_while(|relocation| offset_of(relocation) < end + 2) {
                let (at, address) = (
                    window.index(offset_of(relocation)),
                    offset_of(relocation) - section.file_offset + section.address,
                );
                if let Err(misfit) = self.apply(section, id, relocation, window.bytes, at, address) {
                    self.report(id, relocation, misfit);
                }
            }
        }
    }

    #[inline(always)]
    fn apply(
        &self,
        section: &Section,
        id: AtomId,
        relocation: &Relocation,
        bytes: &mut [u8],
        at: usize,
        address: u64,
    ) -> Result<(), Misfit> {
        let (image, shape, target) = (self.image, relocation.shape, relocation.target());
        let symbol = if let Target::Symbol(id) = target { Some(id) } else { None };
        let direct = || image.target_address(id.object, target);
        let base = match (scan::route(shape.via, symbol.map(|id| image.program.symbol(id))), symbol) {
            // A branch into the middle of a weak definition stays in this image's copy.
            (Route::Stub, Some(symbol)) if relocation.addend == 0 => image.stub_address(image.needs.stub(symbol)),
            (Route::Got, _) => image.slot_address(image.needs.slot(id.object, target, relocation.offset_in_target())),
            (Route::Relaxed, _) => {
                cpu::relax(shape.field, bytes, at)?;
                direct() + u64::from(relocation.offset_in_target())
            }
            _ => direct(),
        };
        let mut value = base.wrapping_add_signed(relocation.addend);
        match shape.field {
            Field::Pointer => {
                if !image.segments[section.segment].is_writable() {
                    fixups::check_read_only(image, section, id, relocation);
                }
                value = fixups::stored_value(image, image.pointer(id.object, relocation, section.flags.typ()));
            }
            Field::Difference32 | Field::Difference64 => {
                value = value
                    .wrapping_sub(relocation.subtrahend().map_or(0, |minus| image.target_address(id.object, minus)));
            }
            Field::ImageOffset32 => value = value.wrapping_sub(image.base),
            Field::Branch26 if !(-BRANCH_REACH..BRANCH_REACH).contains(&(value.wrapping_sub(address) as i64)) => {
                value = image.thunk(id, relocation).unwrap_or(value);
            }
            Field::Absolute32 => self.check_constant(id, relocation),
            _ => {}
        }
        cpu::patch(shape, &mut bytes[at..], address, value)
    }

    #[cold]
    fn check_constant(&self, atom: AtomId, relocation: &Relocation) {
        let program = self.image.program;
        let is_constant = match relocation.target() {
            Target::Symbol(id) => matches!(program.symbol(id).value, Value::Absolute(_)),
            other => other == Target::Zero,
        };
        if !is_constant && program.inputs.is_position_independent() {
            let problem =
                "has its address stored in 32 bits, which the loader cannot slide\n  hint: compile with -fPIC";
            explain::bad_reference(program, atom, relocation, problem);
        }
    }

    #[cold]
    fn report(&self, atom: AtomId, relocation: &Relocation, misfit: Misfit) {
        let problem = match misfit {
            Misfit::OutOfRange(distance) => {
                format!("is out of reach: {distance} does not fit a {:?} field", relocation.shape.field)
            }
            Misfit::Misaligned(size) => {
                format!("is not aligned to {size} bytes, as the instruction that uses it needs")
            }
            Misfit::NotALoad => "is loaded from the GOT by an instruction other than a 64-bit ldr".into(),
        };
        explain::bad_reference(self.image.program, atom, relocation, &problem);
    }
}
