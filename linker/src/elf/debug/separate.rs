//! `--separate-debug-file`: moves the debug sections to a file of their own, which `.gnu_debuglink` names.
//!
//! That file has the output's section table, but only the notes and the sections that are not loaded keep their bytes.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use flate2::Crc;
use rayon::prelude::*;

use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::image::Image;
use crate::elf::layout::{Layout, OutputSection};
use crate::elf::raw::*;
use crate::elf::sections::is_debug;
use crate::elf::synthetic::Role;
use crate::elf::synthetic::notes::NOTE_DATA_OFFSET;
use crate::elf::write::{Renderer, build_id, headers};
use crate::output::{OutputFile, OutputKind};

/// The debug file, written but not yet in place, and what the output must say of it.
pub(crate) struct DebugFile<'a> {
    file: OutputFile<'a>,
    debug_link: Vec<u8>,
    /// The section that holds the build id, and its final bytes.
    note: Option<(usize, Vec<u8>)>,
}

pub(crate) fn write<'a>(renderer: Renderer<'_, 'a>) -> Result<Option<DebugFile<'a>>> {
    let Image { link, layout, .. } = *renderer.image;
    let Some(given) = &link.options.separate_debug_file else { return Ok(None) };
    let output = link.inputs.output_path();
    let path: &Path =
        if given.as_os_str().is_empty() { link.session.files.keep(output.with_added_extension("dbg")) } else { given };
    if path == output || output == "-" && given.as_os_str().is_empty() {
        bail!("--separate-debug-file needs a name other than the output's");
    }
    if link.options.emit_relocs {
        bail!("--separate-debug-file cannot be combined with --emit-relocs");
    }
    let note = note_with_build_id(renderer)?;
    let (start, table, names) = plan(renderer.image);
    let table_offset = align_up(table[table.len() - 1].offset + names.len() as u64, 8);
    let start = start.with_table(table_offset, table);
    let size = table_offset + start.table.len() as u64;
    let file = OutputFile::create(link.session, path, size, OutputKind { executable: false, recycle: false })?;

    let put = |offset: u64, bytes: &[u8]| {
        let mut sum = Crc::new();
        sum.update(bytes);
        file.write_at(offset, bytes).map(|()| (offset, bytes.len() as u64, sum))
    };
    let placed: &[SectionHeader] = records(&start.table);
    let mut pieces = vec![put(0, &start.bytes)?, put(placed[placed.len() - 1].offset, &names)?];
    pieces.push(put(table_offset, &start.table)?);
    for section in layout.kept().filter(|section| placed[section.index as usize].kind != SHT_NOBITS) {
        let offset = placed[section.index as usize].offset;
        match note.as_ref().filter(|(index, _)| std::ptr::eq(&layout.sections[*index], section)) {
            Some((_, bytes)) => pieces.push(put(offset, bytes)?),
            None => pieces.extend(super::each_part(renderer, section, |start, bytes| put(offset + start, bytes))?),
        }
    }
    let mut debug_link = path.file_name().unwrap_or_default().as_bytes().to_vec();
    debug_link.resize((debug_link.len() + 1).next_multiple_of(4), 0);
    append(&mut debug_link, checksum(pieces));
    Ok(Some(DebugFile { file, debug_link, note }))
}

impl<'a> DebugFile<'a> {
    /// Takes the debug sections out of the output, and returns the file to commit along with it.
    pub fn detach(self, link: &Link, layout: &mut Layout) -> OutputFile<'a> {
        let is_moved = |section: &&mut OutputSection| !section.header.has(SHF_ALLOC) && is_debug(section.name);
        layout.sections.iter_mut().filter(is_moved).for_each(|section| section.replace_contents(Vec::new()));
        layout.renumber(link);
        if let Some((index, bytes)) = self.note {
            layout.sections[index].replace_contents(vec![bytes]);
            layout.forget(Role::BuildId);
        }
        let header = SectionHeader { kind: SHT_PROGBITS, align: 4, ..SectionHeader::default() };
        layout.append(b".gnu_debuglink", header, self.debug_link);
        self.file
    }
}

/// Both files need the build id, and the output needs the debug file's checksum, so the id comes first.
fn note_with_build_id(renderer: Renderer) -> Result<Option<(usize, Vec<u8>)>> {
    let Image { link, layout, .. } = *renderer.image;
    let Some(note) = layout.placed(Role::BuildId) else { return Ok(None) };
    let style = &link.options.build_id;
    let hash = |section| super::each_part(renderer, section, |_, bytes| Ok(build_id::of_chunk(style, bytes)));
    let hashes: Vec<_> = layout.kept().collect::<Vec<_>>().into_par_iter().map(hash).collect::<Result<_>>()?;
    let id = build_id::combine(style, &hashes.concat())?;
    let section = &layout.sections[note.section];
    let mut bytes = super::render(renderer, section)?;
    let offset = (note.address.wrapping_sub(section.header.address) + NOTE_DATA_OFFSET) as usize;
    let Some(place) = bytes.get_mut(offset..offset + id.len()) else { return Ok(None) };
    place.copy_from_slice(&id);
    Ok(Some((note.section, bytes)))
}

/// The file header and the program headers.
struct Start {
    header: FileHeader,
    segments: Vec<ProgramHeader>,
}

struct Headers {
    bytes: Vec<u8>,
    table: Vec<u8>,
}

impl Start {
    fn with_table(mut self, offset: u64, mut table: Vec<SectionHeader>) -> Headers {
        let names = table.len() - 1;
        self.header.section_offset = offset;
        headers::set_section_counts(&mut self.header, &mut table, names);
        let bytes = [bytemuck::bytes_of(&self.header), bytemuck::cast_slice(&self.segments)].concat();
        Headers { bytes, table: bytemuck::cast_slice(&table).to_vec() }
    }
}

/// Gives each section its offset in the debug file. The last one holds the names, which are returned too.
fn plan(image: &Image) -> (Start, Vec<SectionHeader>, Vec<u8>) {
    let layout = image.layout;
    let mut end = (size_of::<FileHeader>() + size_of_val(&layout.segments[..])) as u64;
    let (mut table, mut names) = (vec![SectionHeader::default()], b"\0.shstrtab\0".to_vec());
    for section in layout.kept() {
        let mut header = SectionHeader { name: names.len() as u32, ..section.header };
        names.extend([section.name, b"\0"].concat());
        let linked = section.role.and_then(Role::link).and_then(|role| layout.placed(role));
        header.link = linked.map_or(header.link, |placed| layout.header_index(placed.section));
        if header.has(SHF_ALLOC) && header.kind != SHT_NOTE {
            (header.kind, header.flags, header.info) = (SHT_NOBITS, header.flags & !SHF_INFO_LINK, 0);
        }
        header.offset = if header.kind == SHT_NOBITS { end } else { align_up(end, header.align.clamp(1, 8)) };
        end = header.offset + if header.kind == SHT_NOBITS { 0 } else { header.size };
        table.push(header);
    }
    let segment = |&segment: &ProgramHeader| {
        let is_own = |header: &&SectionHeader| header.kind == SHT_NOTE && header.address == segment.address;
        match table.iter().find(is_own).filter(|_| segment.kind != PT_LOAD) {
            Some(note) => ProgramHeader { offset: note.offset, ..segment },
            None => ProgramHeader { offset: segment.offset % segment.align.max(1), file_size: 0, ..segment },
        }
    };
    let segments = layout.segments.iter().map(segment).collect();
    let size = names.len() as u64;
    table.push(SectionHeader { name: 1, kind: SHT_STRTAB, offset: end, size, align: 1, ..SectionHeader::default() });
    let header = FileHeader { program_offset: size_of::<FileHeader>() as u64, ..headers::file(image) };
    (Start { header, segments }, table, names)
}

/// The CRC of a file, from the offset, size and CRC of each piece. Zeros lie between them.
fn checksum(mut pieces: Vec<(u64, u64, Crc)>) -> u32 {
    pieces.sort_by_key(|&(offset, size, _)| (offset, size));
    let (mut whole, mut end) = (Crc::new(), 0);
    for (offset, size, own) in pieces {
        whole.update(&vec![0; (offset - end) as usize]);
        whole.combine(&own);
        end = offset + size;
    }
    whole.sum()
}
