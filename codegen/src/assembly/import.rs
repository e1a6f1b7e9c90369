//! Merges the assembler's object into the module's: each of its sections becomes one definition.

use foldhash::HashMap;
use object::read::macho::MachOFile64;
use object::{
    Endianness, File, Object as _, ObjectSection, ObjectSymbol, RelocationFlags, RelocationTarget, SectionFlags,
    SectionIndex, SymbolFlags, SymbolIndex, SymbolScope, SymbolSection, elf, macho,
};

use super::{assembler_error, end_label};
use crate::error::{check_alignment, require, unsupported};
use crate::object::{
    Content, Contents, Definition, Fixup, FixupKind, Object, Place, SectionSpec, SymbolId, SymbolKind,
};
use crate::{Arch, Binding, Error, Format, Result, TlsModel, Visibility};

impl From<object::Error> for Error {
    fn from(error: object::Error) -> Self {
        assembler_error(format_args!("cannot read the assembler's output: {error}"))
    }
}

struct Importer<'a> {
    object: &'a mut Object,
    file: &'a File<'a>,
    /// The anonymous symbol at the start of each imported section, with the section's address in the file.
    anchors: HashMap<SectionIndex, (SymbolId, u64)>,
    symbols: HashMap<SymbolIndex, SymbolId>,
}

/// Imports `bytes`, which must define `functions`.
pub(super) fn import(object: &mut Object, bytes: &[u8], functions: &[SymbolId]) -> Result<()> {
    let file = File::parse(bytes)?;
    let arch =
        if object.target.arch() == Arch::X86_64 { object::Architecture::X86_64 } else { object::Architecture::Aarch64 };
    let format =
        if object.target.format() == Format::Elf { object::BinaryFormat::Elf } else { object::BinaryFormat::MachO };
    if (file.architecture(), file.format()) != (arch, format) {
        return Err(assembler_error(format_args!("the assembler's output is not for {}", object.target)));
    }
    if file.comdats().next().is_some() {
        return Err(unsupported!("section groups cannot be imported"));
    }
    functions.iter().for_each(|&id| object.symbols[id].definition = Definition::Undefined);
    let mut importer = Importer { object, file: &file, anchors: HashMap::default(), symbols: HashMap::default() };
    file.sections().try_for_each(|section| importer.add_section(&section))?;
    let ends: HashMap<String, SymbolId> =
        functions.iter().map(|&id| (end_label(&importer.object.symbols[id].name), id)).collect();
    let (end_labels, others): (Vec<_>, Vec<_>) =
        file.symbols().partition(|symbol| symbol.name().is_ok_and(|name| ends.contains_key(name)));
    others.iter().try_for_each(|symbol| importer.add_symbol(symbol, &ends))?;
    for label in end_labels {
        let end = importer.place(&label)?.map_or(0, |place| place.offset);
        if let Definition::At(place) = &mut importer.object.symbols[ends[label.name()?]].definition {
            place.size = end.saturating_sub(place.offset);
        }
    }
    match &file {
        File::MachO64(file) => importer.add_macho_relocations(file),
        _ => importer.add_elf_relocations(),
    }
}

fn elf_spec(name: &str, sh_type: elf::SectionType, flags: elf::SectionFlags) -> Option<SectionSpec> {
    if matches!(sh_type, elf::SHT_NULL | elf::SHT_SYMTAB | elf::SHT_STRTAB | elf::SHT_RELA) || name == ".note.GNU-stack"
    {
        return None;
    }
    let content = match () {
        () if name == ".eh_frame" => Content::Unwind,
        () if !flags.contains(elf::SHF_ALLOC) => Content::Debug,
        () if flags.contains(elf::SHF_EXECINSTR) => Content::Code,
        () if flags.contains(elf::SHF_TLS) => Content::ThreadLocal,
        () if flags.contains(elf::SHF_WRITE) => Content::Writable,
        () => Content::ReadOnly,
    };
    // An imported section stays in one piece, so it cannot join one that the linker cuts up.
    let name = if flags.contains(elf::SHF_MERGE) && name.starts_with(".rodata") { ".rodata" } else { name };
    let (zero_filled, retained) = (sh_type == elf::SHT_NOBITS, flags.contains(elf::SHF_GNU_RETAIN));
    Some(SectionSpec { zero_filled, retained, ..SectionSpec::new(name.to_owned(), content) })
}

fn macho_spec(segment: &str, name: &str, flags: macho::SectionFlags) -> Result<SectionSpec> {
    if matches!(name, "__eh_frame" | "__compact_unwind") || segment == "__DWARF" {
        return Err(unsupported!("on Mach-O, `.cfi` directives and DWARF cannot be imported"));
    }
    let section_type = macho::SectionType::from(flags);
    let content = match section_type {
        macho::S_CSTRING_LITERALS | macho::S_4BYTE_LITERALS | macho::S_8BYTE_LITERALS | macho::S_16BYTE_LITERALS => {
            return Ok(SectionSpec::standard(Format::MachO, Content::ReadOnly, false));
        }
        macho::S_THREAD_LOCAL_REGULAR | macho::S_THREAD_LOCAL_ZEROFILL => Content::ThreadLocal,
        macho::S_THREAD_LOCAL_VARIABLES => Content::ThreadDescriptors,
        _ if flags.intersects(macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS) => Content::Code,
        _ => Content::Writable,
    };
    let zero_filled = matches!(section_type, macho::S_ZEROFILL | macho::S_THREAD_LOCAL_ZEROFILL);
    let retained = flags.contains(macho::S_ATTR_NO_DEAD_STRIP);
    Ok(SectionSpec { zero_filled, retained, ..SectionSpec::new(format!("{segment},{name}"), content) })
}

impl Importer<'_> {
    fn add_section(&mut self, section: &object::Section) -> Result<()> {
        let has_symbols = || {
            self.file.symbols().any(|symbol| {
                symbol.section_index() == Some(section.index()) && symbol.kind() != object::SymbolKind::Section
            })
        };
        let spec = match section.flags() {
            _ if section.size() == 0 && !has_symbols() => None,
            SectionFlags::Elf { sh_type, sh_flags } => elf_spec(section.name()?, sh_type, sh_flags),
            SectionFlags::MachO { flags, .. } => {
                Some(macho_spec(section.segment_name()?.unwrap_or(""), section.name()?, flags)?)
            }
            _ => None,
        };
        let Some(spec) = spec else { return Ok(()) };
        let (output, anchor, align) = (self.object.section(spec)?, self.object.private(""), section.align().max(1));
        check_alignment(align)?;
        self.anchors.insert(section.index(), (anchor, section.address()));
        self.object.append(output, anchor, Contents { bytes: section.data()?, size: section.size(), align }, [])
    }

    /// Where the file's `section` went, and its address in the file.
    fn start(&self, section: SectionIndex) -> Option<(Place, u64)> {
        let &(anchor, address) = self.anchors.get(&section)?;
        Some((self.object.symbols[anchor].place()?, address))
    }

    fn place(&self, symbol: &object::Symbol) -> Result<Option<Place>> {
        let Some((start, address)) = symbol.section_index().and_then(|section| self.start(section)) else {
            return Ok(None);
        };
        let offset = symbol.address().checked_sub(address).filter(|&offset| offset <= start.size);
        let offset = offset.ok_or_else(|| assembler_error("a symbol lies outside its section"))?;
        Ok(Some(Place { offset: start.offset + offset, size: symbol.size(), ..start }))
    }

    fn add_symbol(&mut self, symbol: &object::Symbol, ends: &HashMap<String, SymbolId>) -> Result<()> {
        let (name, place) = (symbol.name()?, self.place(symbol)?);
        let is_mapping_symbol = symbol.is_local() && matches!(name.split('.').next(), Some("$x" | "$d"));
        let definition = match (symbol.section(), place) {
            (_, Some(place)) if symbol.kind() == object::SymbolKind::Section => {
                self.symbols.insert(symbol.index(), place.head);
                return Ok(());
            }
            (_, Some(place)) if !is_mapping_symbol => Definition::At(place),
            (SymbolSection::Undefined, _) if !name.is_empty() => Definition::Undefined,
            (SymbolSection::Common, _) => Definition::Common { size: symbol.size(), align: symbol.address().max(1) },
            _ if symbol.is_global() => return Err(unsupported!("`{name}` is absolute, and cannot be imported")),
            _ => return Ok(()),
        };
        // A local label defines a symbol of the module only if that is waiting for a definition.
        let waiting =
            self.object.lookup(name).filter(|&id| self.object.symbols[id].definition == Definition::Undefined);
        let id =
            if symbol.is_local() && waiting.is_none() { self.object.private(name) } else { self.object.named(name) };
        self.symbols.insert(symbol.index(), id);
        let content = place.map(|place| self.object.sections[place.section].spec.content);
        let entry = &mut self.object.symbols[id];
        if definition != Definition::Undefined {
            require!(entry.definition == Definition::Undefined, "`{name}` is defined twice");
            entry.definition = definition;
        }
        if ends.contains_key(&end_label(name)) {
            return Ok(());
        }
        entry.kind = match symbol.flags() {
            SymbolFlags::Elf { st_info, .. } if st_info.st_type() == elf::STT_GNU_IFUNC => SymbolKind::Ifunc,
            _ if content == Some(Content::Code) => SymbolKind::Function,
            _ => entry.kind,
        };
        let attributes = &mut entry.attributes;
        if symbol.kind() == object::SymbolKind::Tls {
            attributes.thread_local.get_or_insert(TlsModel::Auto);
        }
        if symbol.is_weak() || symbol.is_local() {
            attributes.binding = if symbol.is_local() { Binding::Local } else { Binding::Weak };
        }
        match symbol.flags() {
            SymbolFlags::Elf { st_other, .. } if st_other.visibility() == elf::STV_PROTECTED => {
                attributes.visibility = Visibility::Protected
            }
            _ if symbol.scope() == SymbolScope::Linkage => attributes.visibility = Visibility::Hidden,
            _ => {}
        }
        Ok(())
    }

    fn symbol(&self, index: SymbolIndex) -> Result<SymbolId> {
        self.symbols
            .get(&index)
            .copied()
            .ok_or_else(|| unsupported!("a relocation refers to a symbol that cannot be imported"))
    }

    fn add_elf_relocations(&mut self) -> Result<()> {
        for section in self.file.sections() {
            let Some((start, _)) = self.start(section.index()) else { continue };
            for (offset, relocation) in section.relocations() {
                let (RelocationFlags::Elf { r_type }, RelocationTarget::Symbol(index)) =
                    (relocation.flags(), relocation.target())
                else {
                    return Err(unsupported!("a relocation in {} has no symbol", section.name()?));
                };
                let (kind, target, addend) = (FixupKind::Elf(r_type), self.symbol(index)?, relocation.addend());
                self.object.sections[start.section].fixups.push(Fixup {
                    offset: start.offset + offset,
                    kind,
                    target,
                    addend,
                });
            }
        }
        Ok(())
    }

    fn add_macho_relocations(&mut self, file: &MachOFile64<Endianness>) -> Result<()> {
        for section in file.sections() {
            let Some((start, address)) = self.start(section.index()) else { continue };
            // The writer reverses them again, which keeps each pair in order.
            for relocation in section.macho_relocations()?.iter().rev() {
                let info = relocation.info(file.endian());
                let offset = start.offset + u64::from(info.r_address);
                let is_addend = self.object.target.arch() == Arch::Aarch64 && info.r_type == macho::ARM64_RELOC_ADDEND;
                let (target, addend) = match () {
                    () if info.r_extern => (self.symbol(SymbolIndex(info.r_symbolnum as usize))?, 0),
                    () if is_addend => (start.head, info.r_symbolnum.into()),
                    () => (self.rebase(info, start, address)?, 0),
                };
                let kind =
                    FixupKind::MachO { r_type: info.r_type, r_pcrel: info.r_pcrel, r_length: info.r_length, is_addend };
                self.object.sections[start.section].fixups.push(Fixup { offset, kind, target, addend });
            }
        }
        Ok(())
    }

    /// Turns a field that holds one of the file's own addresses into an offset from an anchor, and returns the anchor.
    fn rebase(&mut self, info: macho::RelocationInfo, start: Place, own_address: u64) -> Result<SymbolId> {
        let missing = || assembler_error("a relocation lies outside the sections");
        let (target, target_address) = self.start(SectionIndex(info.r_symbolnum as usize)).ok_or_else(missing)?;
        let field_end = if info.r_pcrel { own_address + u64::from(info.r_address) + 4 } else { 0 };
        let is_subtracted = self.object.target.arch() == Arch::X86_64 && info.r_type == macho::X86_64_RELOC_SUBTRACTOR;
        let change = if is_subtracted { target_address } else { field_end.wrapping_sub(target_address) };
        let (offset, width) = ((start.offset + u64::from(info.r_address)) as usize, 1 << info.r_length);
        let field = self.object.sections[start.section].bytes.get_mut(offset..offset + width).ok_or_else(missing)?;
        let mut value = [0; 8];
        value[..width].copy_from_slice(field);
        field.copy_from_slice(&u64::from_le_bytes(value).wrapping_add(change).to_le_bytes()[..width]);
        Ok(target.head)
    }
}
