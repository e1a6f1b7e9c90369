//! The file header, the program headers and the section headers.

use crate::elf::Link;
use crate::elf::image::{Image, Target};
use crate::elf::options::OutputType;
use crate::elf::raw::*;
use crate::elf::symbols::Flags;

/// Each run of header bytes, with its offset in the file.
pub(super) fn all(image: &Image) -> Vec<(u64, Vec<u8>)> {
    let layout = image.layout;
    if layout.is_flat {
        return Vec::new();
    }
    let mut sections = vec![SectionHeader::default()];
    sections.extend(layout.kept().map(|section| section.header));
    let has_table = layout.section_table_offset != 0;
    let mut header = file(image);
    if has_table {
        let names = sections.len() - 1;
        set_section_counts(&mut header, &mut sections, names);
    }
    let segments = if layout.program_headers.is_some() { &[] } else { &layout.segments[..] };
    let start = [bytemuck::bytes_of(&header), bytemuck::cast_slice(segments)].concat();
    let table = has_table.then(|| (layout.section_table_offset, bytemuck::cast_slice(&sections).to_vec()));
    std::iter::once((0, start)).chain(table).collect()
}

/// The file header, without the counts of sections.
pub(crate) fn file(image: &Image) -> FileHeader {
    let Image { link, layout, .. } = *image;
    let own_section = layout.program_headers.map(|index| layout.sections[index].header.offset);
    FileHeader {
        kind: match link.options.output_type {
            OutputType::Executable => ET_EXEC,
            OutputType::Pie | OutputType::Shared => ET_DYN,
            OutputType::Relocatable => ET_REL,
        },
        entry: if link.options.is_relocatable() { 0 } else { entry_address(image) },
        program_offset: if layout.segments.is_empty() {
            0
        } else {
            own_section.unwrap_or(size_of::<FileHeader>() as u64)
        },
        program_size: if link.options.is_relocatable() { 0 } else { size_of::<ProgramHeader>() as u16 },
        program_count: layout.segments.len() as u16,
        section_offset: layout.section_table_offset,
        section_size: 0,
        ..link.file_header()
    }
}

/// Counts that do not fit the file header go in the first section header.
pub(crate) fn set_section_counts(header: &mut FileHeader, sections: &mut [SectionHeader], names: usize) {
    header.section_size = size_of::<SectionHeader>() as u16;
    let fits = |count: usize| u16::try_from(count).ok().filter(|&count| count < SHN_LORESERVE);
    (header.section_count, header.names_index) = (fits(sections.len()).unwrap_or(0), fits(names).unwrap_or(SHN_XINDEX));
    sections[0].size = if header.section_count == 0 { sections.len() as u64 } else { 0 };
    sections[0].link = if header.names_index == SHN_XINDEX { names as u32 } else { 0 };
}

impl Link<'_> {
    /// The fields that every kind of output has alike.
    fn file_header(&self) -> FileHeader {
        let mut ident = *b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0";
        // Objects carry this mark when they have ifunc or unique symbols.
        if self.inputs.objects.iter().any(|object| object.file.header.ident[7] == ELFOSABI_GNU) {
            ident[7] = ELFOSABI_GNU;
        }
        FileHeader {
            ident,
            machine: self.cpu.number,
            version: 1,
            flags: (self.cpu.file_flags)(self),
            header_size: size_of::<FileHeader>() as u16,
            section_size: size_of::<SectionHeader>() as u16,
            ..FileHeader::default()
        }
    }
}

fn entry_address(image: &Image) -> u64 {
    let link = image.link;
    let name = link.inputs.entry().unwrap_or(b"_start");
    if let Some(id) = link
        .inputs
        .find(name)
        .filter(|&id| link.symbols.is_defined(id) || link.symbols[id].flags().contains(Flags::CANONICAL))
    {
        return image.definition_address(Target::Global(id), 0);
    }
    let text = String::from_utf8_lossy(name);
    let number = text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16));
    // A library needs no entry point, though the script that it shares with programs may name one.
    if number.is_ok() || (!link.options.is_executable() && link.options.entry.is_none()) {
        return number.unwrap_or(0);
    }
    let fallback =
        image.layout.named(b".text").filter(|_| link.options.is_executable()).map_or(0, |text| text.header.address);
    link.session.diagnostics.warn(format_args!("cannot find entry symbol {text}; defaulting to {fallback:#x}"));
    fallback
}
