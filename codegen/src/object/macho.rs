//! Writes an [`Object`] as a Mach-O relocatable file, in which each definition is a subsection of its own.

use cranelift_codegen::binemit::Reloc;
use object::write::macho::{
    BuildVersionCommand, DysymtabCommand, Encoder, MachHeader, Nlist, SectionHeader, SegmentCommand, SymtabCommand,
};
use object::{LittleEndian, macho};

use super::{
    Content, Definition, Fixup, FixupKind, Merge, Object, Section, SectionId, SectionSpec, StringTable, SymbolEntry,
    SymbolId, align_file, patch,
};
use crate::error::unsupported;
use crate::{Arch, Result, Visibility};

/// The order and addresses of the sections, and the order of the symbols.
struct Layout {
    /// Zero-filled sections come last.
    section_order: Vec<SectionId>,
    /// By section: its number in the file, from 1.
    ordinals: Vec<u8>,
    addresses: Vec<u64>,
    file_size: u64,
    memory_size: u64,
    /// The local symbols, the exported ones and the undefined ones.
    symbol_groups: [Vec<SymbolId>; 3],
    symbol_indexes: Vec<u32>,
}

impl Layout {
    fn new(object: &Object, emitted: &[bool]) -> Result<Self> {
        let sections = &object.sections;
        if sections.len() > 255 {
            return Err(unsupported!("a Mach-O object holds at most 255 sections, not {}", sections.len()));
        }
        let mut section_order: Vec<SectionId> = (0..sections.len()).collect();
        section_order.sort_by_key(|&id| (sections[id].spec.zero_filled, sections[id].spec.content != Content::Code));
        let (mut ordinals, mut addresses) = (vec![0; sections.len()], vec![0; sections.len()]);
        let (mut file_size, mut memory_size) = (0, 0u64);
        for (position, &id) in section_order.iter().enumerate() {
            ordinals[id] = position as u8 + 1;
            addresses[id] = memory_size.next_multiple_of(sections[id].align);
            memory_size = addresses[id] + sections[id].size;
            if !sections[id].spec.zero_filled {
                file_size = memory_size;
            }
        }

        let mut symbol_groups: [Vec<SymbolId>; 3] = Default::default();
        let is_debug = |symbol: &SymbolEntry| {
            symbol.place().is_some_and(|place| sections[place.section].spec.content == Content::Debug)
        };
        for (id, symbol) in object.symbols.iter().enumerate().filter(|&(id, symbol)| emitted[id] && !is_debug(symbol)) {
            let is_undefined = matches!(symbol.definition, Definition::Undefined | Definition::Common { .. });
            symbol_groups[if is_undefined { 2 } else { usize::from(!symbol.is_local()) }].push(id);
        }
        for group in &mut symbol_groups[1..] {
            group.sort_unstable_by_key(|&id| &object.symbols[id].name);
        }
        if symbol_groups.iter().map(Vec::len).sum::<usize>() > 1 << 24 {
            return Err(unsupported!("a Mach-O object holds at most 2^24 symbols"));
        }
        let mut symbol_indexes = vec![0; object.symbols.len()];
        for (index, &id) in symbol_groups.iter().flatten().enumerate() {
            symbol_indexes[id] = index as u32;
        }
        Ok(Self { section_order, ordinals, addresses, file_size, memory_size, symbol_groups, symbol_indexes })
    }
}

pub(super) fn write(mut object: Object, emitted: &[bool]) -> Result<Vec<u8>> {
    let layout = Layout::new(&object, emitted)?;
    let encoder = Encoder::new(LittleEndian, true);
    let section_count = object.sections.len() as u32;
    let commands_size = encoder.segment_command_size(section_count)
        + encoder.build_version_command_size(0)
        + encoder.symtab_command_size()
        + encoder.dysymtab_command_size();
    let contents_offset = encoder.mach_header_size() + commands_size;

    let mut file = vec![0; (contents_offset + layout.file_size) as usize];
    align_file(&mut file, 8);
    let mut section_headers = Vec::new();
    for &id in &layout.section_order {
        let relocations = relocate(&mut object, id, &layout)?;
        let (section, addr) = (&object.sections[id], layout.addresses[id]);
        let offset = if section.spec.zero_filled { 0 } else { contents_offset + addr };
        file[offset as usize..][..section.bytes.len()].copy_from_slice(&section.bytes);
        let reloff = if relocations.is_empty() { 0 } else { file.len() as u32 };
        let nreloc = relocations.len() as u32;
        section_headers.push(SectionHeader { addr, offset: offset as u32, reloff, nreloc, ..section_header(section) });
        relocations.iter().for_each(|relocation| encoder.relocation(&mut file, relocation));
    }

    let symoff = file.len() as u32;
    let mut names = StringTable::new();
    for &id in layout.symbol_groups.iter().flatten() {
        // A name that starts with `l` starts a subsection, and the linker leaves it out of the program.
        let n_strx = match &*object.symbols[id].name {
            "" => names.add(&format!("l_{id}")),
            name => names.add(name),
        };
        encoder.nlist(&mut file, &Nlist { n_strx, ..encode_symbol(&object, id, &layout) });
    }
    let [nlocalsym, nextdefsym, nundefsym] = layout.symbol_groups.each_ref().map(|group| group.len() as u32);
    let (stroff, strsize) = (file.len() as u32, align_file(&mut names.0, 8) as u32);
    file.extend(names.0);
    if u32::try_from(file.len()).is_err() {
        return Err(unsupported!("a Mach-O object holds at most 4 GiB"));
    }

    let head = &mut &mut file[..];
    let (cputype, subtype) = match object.target.arch() {
        Arch::X86_64 => (macho::CPU_TYPE_X86_64, macho::CPU_SUBTYPE_X86_64_ALL),
        Arch::Aarch64 => (macho::CPU_TYPE_ARM64, macho::CPU_SUBTYPE_ARM64_ALL),
    };
    let (filetype, flags, sizeofcmds) = (macho::MH_OBJECT, macho::MH_SUBSECTIONS_VIA_SYMBOLS, commands_size as u32);
    encoder
        .mach_header(head, &MachHeader { cputype, cpusubtype: subtype.into(), filetype, ncmds: 4, sizeofcmds, flags });
    let any_access = macho::VM_PROT_READ | macho::VM_PROT_WRITE | macho::VM_PROT_EXECUTE;
    let segment = SegmentCommand {
        segname: [0; 16],
        vmaddr: 0,
        vmsize: layout.memory_size,
        fileoff: contents_offset,
        filesize: layout.file_size,
        maxprot: any_access,
        initprot: any_access,
        nsects: section_count,
        flags: macho::SegmentFlags(0),
    };
    encoder.segment_command(head, &segment);
    section_headers.iter().for_each(|header| encoder.section_header(head, header));
    let (major, minor, patch) = object.target.macos_version();
    let (minos, sdk) = (macho::Version::new(major, minor, patch), macho::Version(0));
    encoder
        .build_version_command(head, &BuildVersionCommand { platform: macho::PLATFORM_MACOS, minos, sdk, ntools: 0 });
    let iundefsym = nlocalsym + nextdefsym;
    encoder.symtab_command(head, &SymtabCommand { symoff, nsyms: iundefsym + nundefsym, stroff, strsize });
    let groups =
        DysymtabCommand { nlocalsym, iextdefsym: nlocalsym, nextdefsym, iundefsym, nundefsym, ..Default::default() };
    encoder.dysymtab_command(head, &groups);
    Ok(file)
}

fn section_header(section: &Section) -> SectionHeader {
    let padded = |name: &str| std::array::from_fn(|i| name.as_bytes().get(i).copied().unwrap_or(0));
    let (segment, name) = section.spec.name.split_once(',').unwrap_or_default();
    let flags = section_flags(&section.spec, name);
    SectionHeader {
        sectname: padded(name),
        segname: padded(segment),
        addr: 0,
        size: section.size,
        offset: 0,
        align: section.align.trailing_zeros(),
        reloff: 0,
        nreloc: 0,
        flags: if section.spec.retained { flags | macho::S_ATTR_NO_DEAD_STRIP } else { flags },
        reserved1: 0,
        reserved2: 0,
        reserved3: 0,
    }
}

fn section_flags(spec: &SectionSpec, name: &str) -> macho::SectionFlags {
    let section_type = match (spec.content, spec.merge) {
        (Content::Code, _) => return macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS,
        (Content::Debug, _) => return macho::S_ATTR_DEBUG,
        (Content::Unwind, _) => {
            return macho::S_COALESCED
                | macho::S_ATTR_NO_TOC
                | macho::S_ATTR_STRIP_STATIC_SYMS
                | macho::S_ATTR_LIVE_SUPPORT;
        }
        (Content::ThreadDescriptors, _) => macho::S_THREAD_LOCAL_VARIABLES,
        (Content::ThreadLocal, _) if spec.zero_filled => macho::S_THREAD_LOCAL_ZEROFILL,
        (Content::ThreadLocal, _) => macho::S_THREAD_LOCAL_REGULAR,
        _ if spec.zero_filled => macho::S_ZEROFILL,
        (_, Some(Merge::Strings(1))) => macho::S_CSTRING_LITERALS,
        (_, Some(Merge::Constants(4))) => macho::S_4BYTE_LITERALS,
        (_, Some(Merge::Constants(8))) => macho::S_8BYTE_LITERALS,
        (_, Some(Merge::Constants(16))) => macho::S_16BYTE_LITERALS,
        _ => match name {
            "__mod_init_func" => macho::S_MOD_INIT_FUNC_POINTERS,
            "__mod_term_func" => macho::S_MOD_TERM_FUNC_POINTERS,
            "__objc_selrefs" => macho::S_LITERAL_POINTERS,
            _ => macho::S_REGULAR,
        },
    };
    section_type.into()
}

fn encode_symbol(object: &Object, id: SymbolId, layout: &Layout) -> Nlist {
    let symbol = &object.symbols[id];
    let flag = |present: bool, flag| if present { flag } else { macho::SymbolDesc(0) };
    let scope = match symbol.attributes.visibility {
        _ if symbol.is_local() => macho::SymbolFlags(0),
        Visibility::Hidden if symbol.definition != Definition::Undefined => macho::N_EXT | macho::N_PEXT,
        _ => macho::N_EXT,
    };
    let n_desc = flag(symbol.is_weak(), macho::N_WEAK_REF);
    let undefined = Nlist { n_strx: 0, n_type: macho::N_UNDF | scope, n_sect: 0, n_desc, n_value: 0 };
    match symbol.definition {
        Definition::At(place) => {
            let is_interior = object.symbols[place.head].place().is_some_and(|head| head.offset != place.offset);
            let n_desc = flag(symbol.is_weak(), macho::N_WEAK_DEF)
                | flag(symbol.attributes.used, macho::N_NO_DEAD_STRIP)
                | flag(is_interior, macho::N_ALT_ENTRY);
            let (n_sect, n_value) = (layout.ordinals[place.section], layout.addresses[place.section] + place.offset);
            Nlist { n_strx: 0, n_type: macho::N_SECT | scope, n_sect, n_desc, n_value }
        }
        // A common symbol is an undefined one with a size, so the size cannot be 0.
        Definition::Common { size, align } => {
            let n_desc = n_desc.with_common_alignment(align.trailing_zeros() as u8);
            Nlist { n_desc, n_value: size.max(1), ..undefined }
        }
        Definition::Undefined | Definition::Alias { .. } | Definition::Pending => undefined,
    }
}

/// Turns a section's fixups into relocations, whose addends go into the section's bytes.
fn relocate(object: &mut Object, section: SectionId, layout: &Layout) -> Result<Vec<macho::RelocationInfo>> {
    let mut relocations = Vec::new();
    // Apple's tools list relocations from the highest address down, and its linker relies on that.
    for fixup in std::mem::take(&mut object.sections[section].fixups).iter().rev() {
        let added = add_relocations(object, section, fixup, layout, &mut relocations);
        added.map_err(|error| error.within(object.describe_fixup(section, fixup)))?;
    }
    Ok(relocations)
}

fn add_relocations(
    object: &mut Object,
    section: SectionId,
    fixup: &Fixup,
    layout: &Layout,
    relocations: &mut Vec<macho::RelocationInfo>,
) -> Result<()> {
    let (unsigned, subtractor) = match object.target.arch() {
        Arch::X86_64 => (macho::X86_64_RELOC_UNSIGNED, macho::X86_64_RELOC_SUBTRACTOR),
        Arch::Aarch64 => (macho::ARM64_RELOC_UNSIGNED, macho::ARM64_RELOC_SUBTRACTOR),
    };
    let against = |symbol: SymbolId, r_type, width: u8| macho::RelocationInfo {
        r_address: fixup.offset as u32,
        r_symbolnum: layout.symbol_indexes[symbol],
        r_pcrel: false,
        r_length: width.trailing_zeros() as u8,
        r_extern: true,
        r_type,
    };
    let is_debug = |section: SectionId| object.sections[section].spec.content == Content::Debug;
    let (width, stored) = match fixup.kind {
        FixupKind::Elf(_) => unreachable!("the assembler's format is checked"),
        FixupKind::MachO { r_type, r_pcrel, r_length, is_addend } => {
            let relocation = macho::RelocationInfo { r_pcrel, ..against(fixup.target, r_type, 1 << r_length) };
            let addend = macho::RelocationInfo { r_symbolnum: fixup.addend as u32, r_extern: false, ..relocation };
            relocations.push(if is_addend { addend } else { relocation });
            return Ok(());
        }
        FixupKind::Code(kind) => {
            let (r_type, r_pcrel) = code_type(kind)?;
            relocations.push(macho::RelocationInfo { r_pcrel, ..against(fixup.target, r_type, 4) });
            // x86-64 counts from the end of the field without being told to. No AArch64 instruction has an addend.
            if object.target.arch() == Arch::Aarch64 {
                return Ok(());
            }
            (4, fixup.addend + 4)
        }
        // DWARF stays in the object file, so it holds the object's own addresses, and plain offsets within itself.
        FixupKind::Absolute { width } if is_debug(section) => match object.symbols[fixup.target].place() {
            Some(to) if is_debug(to.section) => (width, fixup.addend + to.offset as i64),
            Some(to) => {
                let r_symbolnum = layout.ordinals[to.section].into();
                relocations.push(macho::RelocationInfo {
                    r_symbolnum,
                    r_extern: false,
                    ..against(fixup.target, unsigned, width)
                });
                (width, fixup.addend + (layout.addresses[to.section] + to.offset) as i64)
            }
            None => {
                relocations.push(against(fixup.target, unsigned, width));
                (width, fixup.addend)
            }
        },
        FixupKind::Absolute { width: 8 } => {
            relocations.push(against(fixup.target, unsigned, 8));
            (8, fixup.addend)
        }
        FixupKind::Absolute { width } => return Err(unsupported!("a Mach-O address has 8 bytes, not {width}")),
        FixupKind::Difference { origin, width } => {
            let from = object.origin_place(origin)?;
            match object.symbols[fixup.target].place() {
                Some(to) if to.head == from.head => {
                    (width, fixup.addend.wrapping_add(to.offset as i64 - from.offset as i64))
                }
                _ if width < 4 => return Err(unsupported!("a Mach-O distance between definitions has 4 or 8 bytes")),
                _ => {
                    relocations.extend([against(origin, subtractor, width), against(fixup.target, unsigned, width)]);
                    (width, fixup.addend)
                }
            }
        }
    };
    patch(&mut object.sections[section].bytes, fixup.offset, width, stored)
}

/// The relocation type for an instruction's operand, and whether it is PC-relative.
fn code_type(kind: Reloc) -> Result<(macho::RelocationType, bool)> {
    Ok(match kind {
        Reloc::X86PCRel4 => (macho::X86_64_RELOC_SIGNED, true),
        Reloc::X86CallPCRel4 | Reloc::X86CallPLTRel4 => (macho::X86_64_RELOC_BRANCH, true),
        Reloc::X86GOTPCRel4 => (macho::X86_64_RELOC_GOT_LOAD, true),
        Reloc::MachOX86_64Tlv => (macho::X86_64_RELOC_TLV, true),
        Reloc::Arm64Call => (macho::ARM64_RELOC_BRANCH26, true),
        Reloc::Aarch64AdrPrelPgHi21 => (macho::ARM64_RELOC_PAGE21, true),
        Reloc::Aarch64AddAbsLo12Nc => (macho::ARM64_RELOC_PAGEOFF12, false),
        Reloc::Aarch64AdrGotPage21 => (macho::ARM64_RELOC_GOT_LOAD_PAGE21, true),
        Reloc::Aarch64Ld64GotLo12Nc => (macho::ARM64_RELOC_GOT_LOAD_PAGEOFF12, false),
        Reloc::MachOAarch64TlsAdrPage21 => (macho::ARM64_RELOC_TLVP_LOAD_PAGE21, true),
        Reloc::MachOAarch64TlsAdrPageOff12 => (macho::ARM64_RELOC_TLVP_LOAD_PAGEOFF12, false),
        _ => return Err(unsupported!("Mach-O has no relocation for {kind}")),
    })
}
