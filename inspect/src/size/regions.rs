//! Cuts an image into its sections, headers and tables.

use std::ops::Range;

use object::read::coff::{CoffFile, CoffHeader};
use object::read::elf::{ElfFile, FileHeader};
use object::read::macho::{LoadCommandVariant, MachHeader, MachOFile, Section as _};
use object::read::pe::{ImageNtHeaders, ImageOptionalHeader, PeFile};
use object::{File, LittleEndian as LE, Object, ObjectSegment, U32, macho, pe};

use crate::image::{Format, Image};

pub(super) const PADDING: &str = "[padding]";

/// Gives each byte below `length` to the claim that starts first and, of those, the longest. Bytes that nothing claims
/// get `None`.
pub(super) fn partition<T>(length: u64, mut claims: Vec<(Range<u64>, T)>) -> Vec<(Range<u64>, Option<T>)> {
    claims.sort_by_key(|(range, _)| (range.start, std::cmp::Reverse(range.end)));
    let (mut parts, mut end) = (Vec::new(), 0);
    for (range, claimant) in claims {
        let range = range.start.max(end)..range.end.min(length);
        if !range.is_empty() {
            parts.extend((end < range.start).then_some((end..range.start, None)));
            end = range.end;
            parts.push((range, Some(claimant)));
        }
    }
    parts.extend((end < length).then_some((end..length, None)));
    parts
}

pub(super) fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == bytes[0])
}

/// A section's name without the symbol's, which `-ffunction-sections` appends: `.rela.text` for `.rela.text.main`.
pub(super) fn family(section: &str) -> &str {
    let target = section.strip_prefix(".rela").or_else(|| section.strip_prefix(".rel")).unwrap_or(section);
    let families = [".text", ".rodata", ".data.rel.ro", ".data", ".gcc_except_table"];
    let suffix = families.iter().find_map(|family| target.strip_prefix(family)).filter(|rest| rest.starts_with('.'));
    &section[..section.len() - suffix.map_or(0, str::len)]
}

/// Named ranges that cover the image's bytes, each once, in order. A name in brackets is not a section's.
pub(super) fn of(image: &Image<'_>) -> Vec<(Range<u64>, String)> {
    let mut claims = Claims(Vec::new());
    for section in image.sections() {
        let name = match &section.segment {
            Some(segment) => format!("{segment},{}", section.name),
            None => section.name.to_string(),
        };
        claims.0.extend(section.file_range.clone().map(|range| (range, name)));
    }
    match image.object() {
        Some(File::Elf32(file)) => claims.elf(file),
        Some(File::Elf64(file)) => claims.elf(file),
        Some(File::MachO32(file)) => claims.macho(file),
        Some(File::MachO64(file)) => claims.macho(file),
        Some(File::Pe32(file)) => claims.pe(file),
        Some(File::Pe64(file)) => claims.pe(file),
        Some(File::Coff(file)) => claims.coff(file, image.data()),
        Some(File::CoffBig(file)) => claims.coff(file, image.data()),
        None if image.format() == Format::Coff => claims.add("import record", 0u32, u64::MAX),
        _ => {}
    }
    let name = |(range, name): (Range<u64>, Option<String>)| {
        let bytes = &image.data()[range.start as usize..range.end as usize];
        (range, name.unwrap_or_else(|| if is_padding(bytes) { PADDING } else { "[unknown]" }.to_owned()))
    };
    partition(image.data().len() as u64, claims.0).into_iter().map(name).collect()
}

struct Claims(Vec<(Range<u64>, String)>);

fn bytes_of<T>(count: impl Into<u64>) -> u64 {
    count.into() * size_of::<T>() as u64
}

impl Claims {
    fn add(&mut self, name: &str, offset: impl Into<u64>, size: impl Into<u64>) {
        let offset = offset.into();
        self.0.push((offset..offset.saturating_add(size.into()), format!("[{name}]")));
    }

    fn elf<Elf: FileHeader>(&mut self, file: &ElfFile<'_, Elf>) {
        let (header, endian) = (file.elf_header(), file.endian());
        let program_headers = size_of_val(file.elf_program_headers()) as u64;
        let section_headers = bytes_of::<Elf::SectionHeader>(file.elf_section_table().len() as u64);
        self.add("ELF header", 0u32, bytes_of::<Elf>(1u32));
        self.add("program headers", header.e_phoff(endian), program_headers);
        self.add("section headers", header.e_shoff(endian), section_headers);
        if section_headers == 0 {
            for (number, segment) in file.segments().enumerate() {
                let (offset, size) = segment.file_range();
                let start = offset.max(bytes_of::<Elf>(1u32) + program_headers);
                self.add(&format!("segment {number}"), start, size.saturating_sub(start - offset));
            }
        }
    }

    fn macho<Mach: MachHeader>(&mut self, file: &MachOFile<'_, Mach>) {
        let endian = file.endian();
        self.add("Mach-O header", 0u32, bytes_of::<Mach>(1u32) + u64::from(file.macho_header().sizeofcmds(endian)));
        for section in file.sections() {
            let section = section.macho_section();
            self.add("relocations", section.reloff(endian), 8 * u64::from(section.nreloc(endian)));
        }
        let mut table = |name, offset: U32<Mach::Endian>, count: U32<Mach::Endian>, entry_size: usize| {
            self.add(name, offset.get(endian), u64::from(count.get(endian)) * entry_size as u64);
        };
        for command in file.macho_load_commands().into_iter().flatten().map_while(Result::ok) {
            match command.variant() {
                Ok(LoadCommandVariant::Symtab(symbols)) => {
                    table("symbol table", symbols.symoff, symbols.nsyms, size_of::<Mach::Nlist>());
                    table("symbol names", symbols.stroff, symbols.strsize, 1);
                }
                Ok(LoadCommandVariant::Dysymtab(dynamic)) => {
                    table("indirect symbols", dynamic.indirectsymoff, dynamic.nindirectsyms, 4);
                    table("relocations", dynamic.extreloff, dynamic.nextrel, 8);
                    table("relocations", dynamic.locreloff, dynamic.nlocrel, 8);
                }
                Ok(LoadCommandVariant::DyldInfo(info)) => {
                    table("rebases", info.rebase_off, info.rebase_size, 1);
                    table("binds", info.bind_off, info.bind_size, 1);
                    table("weak binds", info.weak_bind_off, info.weak_bind_size, 1);
                    table("lazy binds", info.lazy_bind_off, info.lazy_bind_size, 1);
                    table("export trie", info.export_off, info.export_size, 1);
                }
                Ok(LoadCommandVariant::LinkeditData(data)) => {
                    table(linkedit_name(command.cmd()), data.dataoff, data.datasize, 1);
                }
                _ => {}
            }
        }
    }

    fn pe<Pe: ImageNtHeaders>(&mut self, file: &PeFile<'_, Pe>) {
        self.add("PE headers", 0u32, file.nt_headers().optional_header().size_of_headers());
        if let Some(directory) = file.data_directory(pe::IMAGE_DIRECTORY_ENTRY_SECURITY) {
            // This one directory has a file offset where the others have an address.
            let (offset, size) = directory.address_range();
            self.add("code signature", offset, size);
        }
        self.coff_symbols(file.nt_headers().file_header(), file.data());
    }

    fn coff<'a, Coff: CoffHeader>(&mut self, file: &CoffFile<'a, &'a [u8], Coff>, data: &[u8]) {
        let sections = file.coff_section_table();
        let section_headers = bytes_of::<pe::ImageSectionHeader>(sections.len() as u64);
        self.add("COFF headers", 0u32, bytes_of::<Coff>(1u32) + section_headers);
        for section in sections.iter() {
            let size = section.coff_relocations(data).map_or(0, size_of_val);
            self.add("relocations", section.pointer_to_relocations.get(LE), size as u64);
        }
        self.coff_symbols(file.coff_header(), data);
    }

    fn coff_symbols<Coff: CoffHeader>(&mut self, header: &Coff, data: &[u8]) {
        let offset = u64::from(header.pointer_to_symbol_table());
        let size = bytes_of::<Coff::SymbolBytes>(header.number_of_symbols());
        let names_size = data.get((offset + size) as usize..).and_then(|names| names.first_chunk());
        if let Some(&names_size) = names_size.filter(|_| offset > 0) {
            self.add("symbol table", offset, size);
            self.add("symbol names", offset + size, u32::from_le_bytes(names_size));
        }
    }
}

fn linkedit_name(command: macho::LoadCommandType) -> &'static str {
    match command {
        macho::LC_CODE_SIGNATURE => "code signature",
        macho::LC_DYLD_CHAINED_FIXUPS => "chained fixups",
        macho::LC_DYLD_EXPORTS_TRIE => "export trie",
        macho::LC_FUNCTION_STARTS => "function starts",
        macho::LC_DATA_IN_CODE => "data in code",
        macho::LC_LINKER_OPTIMIZATION_HINT => "optimization hints",
        _ => "other linker data",
    }
}
