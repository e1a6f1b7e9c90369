//! Writes an [`Object`] as an ELF relocatable file.
//!
//! Sections come in this order: the groups, the object's own, their relocations, then the tables.

use cranelift_codegen::binemit::Reloc;
use foldhash::HashMap;
use object::write::elf::{Encoder, FileHeader, FileHeaderLayout, Rel, SectionHeader, Sym};
use object::{LittleEndian, elf};

use super::{
    Content, Definition, Fixup, FixupKind, Merge, Object, SectionId, SectionSpec, StringTable, SymbolEntry, SymbolId,
    SymbolKind, align_file, patch,
};
use crate::error::unsupported;
use crate::{Arch, Binding, Result, Visibility};

/// What a relocation's symbol index will stand for.
#[derive(Clone, Copy)]
enum Referent {
    Symbol(SymbolId),
    Section(SectionId),
}

struct Relocation {
    offset: u64,
    r_type: elf::RelocationType,
    referent: Referent,
    addend: i64,
}

pub(super) fn write(mut object: Object, emitted: &[bool]) -> Result<Vec<u8>> {
    let relocations = (0..object.sections.len()).map(|id| relocate(&mut object, id)).collect::<Result<Vec<_>>>()?;
    let machine = match object.target.arch() {
        Arch::X86_64 => elf::EM_X86_64,
        Arch::Aarch64 => elf::EM_AARCH64,
    };
    let encoder = Encoder::new(LittleEndian, true, machine);

    let groups = groups(&object);
    let first_section = 1 + groups.len() as u32;
    let mut next_index = first_section + object.sections.len() as u32;
    let mut relocation_indexes = vec![None; relocations.len()];
    for (index, _) in relocation_indexes.iter_mut().zip(&relocations).filter(|(_, list)| !list.is_empty()) {
        *index = Some(next_index);
        next_index += 1;
    }
    let symtab_index = next_index;
    let symbols = SymbolTable::new(&object, emitted, &relocations, first_section, encoder);

    let mut file = File::new(encoder);
    for (signature, members) in &groups {
        let indexes = members.iter().flat_map(|&id| [Some(first_section + id as u32), relocation_indexes[id]]);
        let words = [elf::GRP_COMDAT.0].into_iter().chain(indexes.flatten());
        let (sh_link, sh_info) = (symtab_index, symbols.indexes[*signature]);
        let header = SectionHeader { sh_link, sh_info, ..encoder.comdat_section_header() };
        file.add(".group", header, &words.flat_map(u32::to_le_bytes).collect::<Vec<_>>());
    }
    for section in &object.sections {
        let header = SectionHeader { sh_size: section.size, sh_addralign: section.align, ..header(&section.spec) };
        file.add(&section.spec.name, header, &section.bytes);
    }
    for (id, list) in relocations.iter().enumerate().filter(|(_, list)| !list.is_empty()) {
        let spec = &object.sections[id].spec;
        let mut bytes = Vec::with_capacity(list.len() * encoder.rel_size(true) as usize);
        for &Relocation { offset, r_type, referent, addend } in list {
            let rel = Rel { r_offset: offset, r_sym: symbols.index_of(referent), r_type, r_addend: addend };
            encoder.relocation(&mut bytes, true, &rel);
        }
        let sh_flags = if spec.group.is_some() { elf::SHF_INFO_LINK | elf::SHF_GROUP } else { elf::SHF_INFO_LINK };
        let (sh_link, sh_info) = (symtab_index, first_section + id as u32);
        let header = SectionHeader { sh_flags, sh_link, sh_info, ..encoder.relocation_section_header(true) };
        file.add(&format!(".rela{}", spec.name), header, &bytes);
    }
    file.add(".symtab", encoder.symtab_section_header(symtab_index + 1, symbols.local_count), &symbols.entries);
    file.add(".strtab", encoder.strtab_section_header(), &symbols.names.0);
    if symbols.extended_indexes.iter().any(|&byte| byte != 0) {
        file.add(".symtab_shndx", encoder.symtab_shndx_section_header(symtab_index), &symbols.extended_indexes);
    }
    // Without this note, linkers make the stack executable.
    file.add(
        ".note.GNU-stack",
        SectionHeader { sh_type: elf::SHT_PROGBITS, sh_addralign: 1, ..Default::default() },
        &[],
    );

    let uses_gnu_extensions = object.sections.iter().any(|section| section.spec.retained)
        || object.symbols.iter().any(|symbol| symbol.kind == SymbolKind::Ifunc);
    file.finish(machine, if uses_gnu_extensions { elf::ELFOSABI_GNU } else { elf::ELFOSABI_NONE })
}

/// Each COMDAT group's signature and sections, in order of first use.
fn groups(object: &Object) -> Vec<(SymbolId, Vec<SectionId>)> {
    let mut groups: Vec<(SymbolId, Vec<SectionId>)> = Vec::new();
    let mut positions = HashMap::default();
    for (id, section) in object.sections.iter().enumerate() {
        if let Some(signature) = section.spec.group {
            let position = *positions.entry(signature).or_insert_with(|| {
                groups.push((signature, Vec::new()));
                groups.len() - 1
            });
            groups[position].1.push(id);
        }
    }
    groups
}

fn header(spec: &SectionSpec) -> SectionHeader {
    let is = |family: &str| spec.name.strip_prefix(family).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
    let (sh_type, mut sh_entsize) = match () {
        () if spec.zero_filled => (elf::SHT_NOBITS, 0),
        () if is(".init_array") => (elf::SHT_INIT_ARRAY, 8),
        () if is(".fini_array") => (elf::SHT_FINI_ARRAY, 8),
        () if is(".preinit_array") => (elf::SHT_PREINIT_ARRAY, 8),
        () if is(".note") => (elf::SHT_NOTE, 0),
        () => (elf::SHT_PROGBITS, 0),
    };
    let mut sh_flags = match spec.content {
        Content::Code => elf::SHF_ALLOC | elf::SHF_EXECINSTR,
        Content::ReadOnly | Content::Unwind => elf::SHF_ALLOC,
        Content::Debug => elf::SectionFlags(0),
        Content::Relocated | Content::Writable | Content::ThreadDescriptors => elf::SHF_ALLOC | elf::SHF_WRITE,
        Content::ThreadLocal => elf::SHF_ALLOC | elf::SHF_WRITE | elf::SHF_TLS,
    };
    if let Some(Merge::Strings(size) | Merge::Constants(size)) = spec.merge {
        sh_flags |= elf::SHF_MERGE;
        sh_entsize = size;
    }
    for (present, flag) in [
        (matches!(spec.merge, Some(Merge::Strings(_))), elf::SHF_STRINGS),
        (spec.retained, elf::SHF_GNU_RETAIN),
        (spec.group.is_some(), elf::SHF_GROUP),
    ] {
        if present {
            sh_flags |= flag;
        }
    }
    SectionHeader { sh_type, sh_flags, sh_entsize, ..SectionHeader::default() }
}

/// Turns a section's fixups into relocations, and fills in those whose value is already known.
fn relocate(object: &mut Object, section: SectionId) -> Result<Vec<Relocation>> {
    let mut relocations = Vec::with_capacity(object.sections[section].fixups.len());
    for fixup in std::mem::take(&mut object.sections[section].fixups) {
        let relocation = relocation(object, section, &fixup);
        relocations.extend(relocation.map_err(|error| error.within(object.describe_fixup(section, &fixup)))?);
    }
    Ok(relocations)
}

fn relocation(object: &mut Object, section: SectionId, fixup: &Fixup) -> Result<Option<Relocation>> {
    let arch = object.target.arch();
    let target = &object.symbols[fixup.target];
    // A piece of a mergeable section has no fixed distance from anything.
    let fixed_place = target.place().filter(|place| object.sections[place.section].spec.merge.is_none());
    let mut addend = fixup.addend;
    let r_type = match fixup.kind {
        FixupKind::Absolute { width } => data_type(arch, width, false)?,
        FixupKind::Code(kind) => code_type(kind, &object.sections[section].bytes[fixup.offset as usize..])?,
        FixupKind::Elf(r_type) => r_type,
        FixupKind::MachO { .. } => unreachable!("the assembler's format is checked"),
        FixupKind::Difference { origin, width } => {
            let from = object.origin_place(origin)?;
            let binds_here = !target.is_weak() && target.kind != SymbolKind::Ifunc;
            // A reference to an exported symbol keeps its relocation, as it would in assembly.
            let folds = |to: &super::Place| {
                to.section == from.section
                    && (to.head == from.head || binds_here)
                    && (from.section != section || target.is_local() || width < 4)
            };
            if let Some(to) = fixed_place.filter(folds) {
                let value = addend.wrapping_add(to.offset as i64 - from.offset as i64);
                return patch(&mut object.sections[section].bytes, fixup.offset, width, value).map(|()| None);
            }
            if from.section != section {
                let (left, right) = (object.describe(fixup.target), object.describe(origin));
                return Err(unsupported!("ELF cannot express {left} - {right}: put {right} in the field's section"));
            }
            addend = addend.wrapping_add(fixup.offset as i64 - from.offset as i64);
            data_type(arch, width, true)?
        }
    };
    // Unwind and debug information describe this object's copy of a symbol, whichever one the linker picks.
    let is_description = matches!(object.sections[section].spec.content, Content::Unwind | Content::Debug);
    let (referent, addend) = match fixed_place {
        Some(place) if target.name.is_empty() || is_description => {
            (Referent::Section(place.section), addend.wrapping_add(place.offset as i64))
        }
        _ => (Referent::Symbol(fixup.target), addend),
    };
    Ok(Some(Relocation { offset: fixup.offset, r_type, referent, addend }))
}

fn code_type(kind: Reloc, field: &[u8]) -> Result<elf::RelocationType> {
    Ok(match kind {
        Reloc::X86PCRel4 => elf::R_X86_64_PC32,
        Reloc::X86CallPCRel4 | Reloc::X86CallPLTRel4 => elf::R_X86_64_PLT32,
        Reloc::X86GOTPCRel4 => elf::R_X86_64_REX_GOTPCRELX,
        Reloc::ElfX86_64TlsGd => elf::R_X86_64_TLSGD,
        // The top bit of the instruction tells `bl` from `b`.
        Reloc::Arm64Call if field[3] & 0x80 == 0 => elf::R_AARCH64_JUMP26,
        Reloc::Arm64Call => elf::R_AARCH64_CALL26,
        Reloc::Aarch64AdrPrelPgHi21 => elf::R_AARCH64_ADR_PREL_PG_HI21,
        Reloc::Aarch64AddAbsLo12Nc => elf::R_AARCH64_ADD_ABS_LO12_NC,
        Reloc::Aarch64AdrGotPage21 => elf::R_AARCH64_ADR_GOT_PAGE,
        Reloc::Aarch64Ld64GotLo12Nc => elf::R_AARCH64_LD64_GOT_LO12_NC,
        Reloc::Aarch64TlsDescAdrPage21 => elf::R_AARCH64_TLSDESC_ADR_PAGE21,
        Reloc::Aarch64TlsDescLd64Lo12 => elf::R_AARCH64_TLSDESC_LD64_LO12,
        Reloc::Aarch64TlsDescAddLo12 => elf::R_AARCH64_TLSDESC_ADD_LO12,
        Reloc::Aarch64TlsDescCall => elf::R_AARCH64_TLSDESC_CALL,
        _ => return Err(unsupported!("ELF has no relocation for {kind}")),
    })
}

fn data_type(arch: Arch, width: u8, pc_relative: bool) -> Result<elf::RelocationType> {
    let (absolute, relative) = match (arch, width) {
        (Arch::X86_64, 1) => (elf::R_X86_64_8, elf::R_X86_64_PC8),
        (Arch::X86_64, 2) => (elf::R_X86_64_16, elf::R_X86_64_PC16),
        (Arch::X86_64, 4) => (elf::R_X86_64_32, elf::R_X86_64_PC32),
        (Arch::X86_64, _) => (elf::R_X86_64_64, elf::R_X86_64_PC64),
        (Arch::Aarch64, 1) => return Err(unsupported!("AArch64 ELF has no 1-byte relocation")),
        (Arch::Aarch64, 2) => (elf::R_AARCH64_ABS16, elf::R_AARCH64_PREL16),
        (Arch::Aarch64, 4) => (elf::R_AARCH64_ABS32, elf::R_AARCH64_PREL32),
        (Arch::Aarch64, _) => (elf::R_AARCH64_ABS64, elf::R_AARCH64_PREL64),
    };
    Ok(if pc_relative { relative } else { absolute })
}

struct SymbolTable {
    encoder: Encoder<LittleEndian>,
    entries: Vec<u8>,
    /// The contents of `.symtab_shndx`, for files of more than 65,279 sections.
    extended_indexes: Vec<u8>,
    names: StringTable,
    local_count: u32,
    indexes: Vec<u32>,
    section_indexes: Vec<u32>,
}

impl SymbolTable {
    fn new(
        object: &Object,
        emitted: &[bool],
        relocations: &[Vec<Relocation>],
        first_section: u32,
        encoder: Encoder<LittleEndian>,
    ) -> Self {
        let mut table = Self {
            encoder,
            entries: Vec::new(),
            extended_indexes: vec![0; 4],
            names: StringTable::new(),
            local_count: 0,
            indexes: vec![0; object.symbols.len()],
            section_indexes: vec![0; object.sections.len()],
        };
        encoder.null_symbol(&mut table.entries);

        // Anonymous symbols are listed only where a relocation cannot do without them.
        let mut listed: Vec<bool> = object.symbols.iter().zip(emitted).map(|(s, &e)| e && !s.name.is_empty()).collect();
        for relocation in relocations.iter().flatten() {
            match relocation.referent {
                Referent::Symbol(id) => listed[id] = true,
                Referent::Section(id) if table.section_indexes[id] == 0 => {
                    let st_info = elf::STB_LOCAL | elf::STT_SECTION;
                    table.section_indexes[id] = table.push(bare_symbol(st_info, Some(first_section + id as u32)));
                }
                Referent::Section(_) => {}
            }
        }
        for locals in [true, false] {
            table.local_count = table.len();
            for (id, symbol) in object.symbols.iter().enumerate() {
                if listed[id] && symbol.is_local() == locals {
                    let st_name = match &*symbol.name {
                        "" => table.names.add(&format!(".L{id}")),
                        name => table.names.add(name),
                    };
                    table.indexes[id] = table.push(Sym { st_name, ..encode_symbol(symbol, first_section) });
                }
            }
        }
        table
    }

    fn len(&self) -> u32 {
        (self.extended_indexes.len() / 4) as u32
    }

    fn push(&mut self, symbol: Sym) -> u32 {
        let extended = self.encoder.symbol(&mut self.entries, &symbol).filter(|&i| i >= elf::SHN_LORESERVE.into());
        self.extended_indexes.extend(extended.unwrap_or(0).to_le_bytes());
        self.len() - 1
    }

    fn index_of(&self, referent: Referent) -> u32 {
        match referent {
            Referent::Symbol(id) => self.indexes[id],
            Referent::Section(id) => self.section_indexes[id],
        }
    }
}

fn bare_symbol(st_info: elf::SymbolInfo, section: Option<u32>) -> Sym {
    let st_other = elf::STV_DEFAULT.into();
    Sym { section, st_name: 0, st_info, st_other, st_shndx: elf::SHN_UNDEF, st_value: 0, st_size: 0 }
}

fn encode_symbol(symbol: &SymbolEntry, first_section: u32) -> Sym {
    let binding = match symbol.attributes.binding {
        Binding::Local => elf::STB_LOCAL,
        Binding::Global => elf::STB_GLOBAL,
        Binding::Weak => elf::STB_WEAK,
    };
    let kind = match symbol.kind {
        _ if symbol.is_thread_local() => elf::STT_TLS,
        _ if symbol.definition == Definition::Undefined => elf::STT_NOTYPE,
        SymbolKind::Data => elf::STT_OBJECT,
        SymbolKind::Function => elf::STT_FUNC,
        SymbolKind::Ifunc => elf::STT_GNU_IFUNC,
    };
    let visibility = match symbol.attributes.visibility {
        Visibility::Hidden if !symbol.is_local() => elf::STV_HIDDEN,
        Visibility::Protected if !symbol.is_local() => elf::STV_PROTECTED,
        _ => elf::STV_DEFAULT,
    };
    let undefined = Sym { st_other: visibility.into(), ..bare_symbol(binding | kind, None) };
    match symbol.definition {
        Definition::At(place) => {
            let section = Some(first_section + place.section as u32);
            Sym { section, st_value: place.offset, st_size: place.size, ..undefined }
        }
        Definition::Common { size, align } => {
            Sym { st_shndx: elf::SHN_COMMON, st_value: align, st_size: size, ..undefined }
        }
        Definition::Undefined | Definition::Alias { .. } | Definition::Pending => undefined,
    }
}

/// The file, growing a section at a time.
struct File {
    encoder: Encoder<LittleEndian>,
    bytes: Vec<u8>,
    headers: Vec<SectionHeader>,
    names: StringTable,
}

impl File {
    fn new(encoder: Encoder<LittleEndian>) -> Self {
        Self {
            encoder,
            bytes: vec![0; encoder.file_header_size() as usize],
            headers: Vec::new(),
            names: StringTable::new(),
        }
    }

    fn add(&mut self, name: &str, header: SectionHeader, contents: &[u8]) {
        let sh_offset = align_file(&mut self.bytes, header.sh_addralign.max(1));
        self.bytes.extend_from_slice(contents);
        let sh_size = header.sh_size.max(contents.len() as u64);
        self.headers.push(SectionHeader { sh_name: self.names.add(name), sh_offset, sh_size, ..header });
    }

    fn finish(mut self, e_machine: elf::Machine, os_abi: elf::OsAbi) -> Result<Vec<u8>> {
        let names = [&self.names.0[..], b".shstrtab\0"].concat();
        self.add(".shstrtab", self.encoder.strtab_section_header(), &names);
        let count = self.headers.len() as u32;
        let e_shoff = align_file(&mut self.bytes, 8);
        let layout =
            FileHeaderLayout { e_phoff: 0, segment_num: 0, e_shoff, section_num: count + 1, shstrtab_index: count };
        self.encoder.null_section_header(&mut self.bytes, &layout);
        for header in &self.headers {
            self.encoder.section_header(&mut self.bytes, header);
        }
        let header = FileHeader {
            os_abi,
            abi_version: 0,
            e_type: elf::ET_REL,
            e_machine,
            e_entry: 0,
            e_flags: elf::FileFlags(0),
        };
        self.encoder
            .file_header(&mut &mut self.bytes[..], &header, &layout)
            .map_err(|error| unsupported!("{error}"))?;
        Ok(self.bytes)
    }
}
