//! Makes objects in memory for inputs that are not objects, so that later passes know only one kind.

use std::os::unix::ffi::OsStrExt;

use super::object::ElfFile;
use crate::diagnostics::Result;
use crate::elf::arch::Machine;
use crate::elf::raw::*;
use crate::sys::files::InputFile;

/// The index of the built object's `.data` section.
const DATA: u16 = 1;

/// An object with these global symbols, and a `.data` section that holds `data`.
pub(crate) fn object<N: AsRef<[u8]>>(
    machine: Machine,
    data: &[u8],
    symbols: impl Iterator<Item = (N, Sym)>,
) -> Vec<u8> {
    let mut strings = b"\0.data\0.note.GNU-stack\0".to_vec();
    let mut table = vec![0; size_of::<Sym>()];
    for (name, symbol) in symbols {
        append(&mut table, Sym { name: strings.len() as u32, ..symbol });
        strings.extend_from_slice(name.as_ref());
        strings.push(0);
    }
    let blank = SectionHeader::default();
    let data_kind = if data.is_empty() { SHT_NOBITS } else { SHT_PROGBITS };
    let sections = [
        (blank, &[][..]),
        (SectionHeader { name: 1, kind: data_kind, flags: SHF_ALLOC | SHF_WRITE, align: 1, ..blank }, data),
        (SectionHeader { kind: SHT_STRTAB, ..blank }, &strings),
        (SectionHeader { kind: SHT_SYMTAB, link: 2, info: 1, entry_size: size_of::<Sym>() as u64, ..blank }, &table),
        (SectionHeader { name: 7, kind: SHT_PROGBITS, ..blank }, &[]),
    ];
    assemble(machine, &sections, 2)
}

/// An object with these sections, of which the one at `names_index` holds the names.
pub(crate) fn assemble(machine: Machine, sections: &[(SectionHeader, &[u8])], names_index: u16) -> Vec<u8> {
    let header = FileHeader {
        ident: *b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0",
        kind: ET_REL,
        machine: machine.cpu().number,
        section_offset: size_of::<FileHeader>() as u64,
        version: 1,
        header_size: size_of::<FileHeader>() as u16,
        section_size: size_of::<SectionHeader>() as u16,
        section_count: sections.len() as u16,
        names_index,
        ..FileHeader::default()
    };
    let mut bytes = Vec::new();
    append(&mut bytes, header);
    let mut offset = (bytes.len() + sections.len() * size_of::<SectionHeader>()) as u64;
    // The first section header has room for any count.
    append(&mut bytes, SectionHeader { size: sections.len() as u64, ..SectionHeader::default() });
    for (section, contents) in &sections[1..] {
        append(&mut bytes, SectionHeader { offset, size: contents.len() as u64, ..*section });
        offset += contents.len() as u64;
    }
    sections.iter().for_each(|(_, contents)| bytes.extend_from_slice(contents));
    bytes
}

/// `-b binary`: the file's bytes, between `_binary_NAME_start` and `_binary_NAME_end`.
pub(super) fn from_binary(machine: Machine, file: InputFile) -> Vec<u8> {
    let path = file.path.as_os_str().as_bytes().iter();
    let stem: String = path.map(|&byte| if byte.is_ascii_alphanumeric() { char::from(byte) } else { '_' }).collect();
    let size = file.data.len() as u64;
    let symbols = [("start", DATA, 0), ("end", DATA, size), ("size", SHN_ABS, size)].map(|(suffix, section, value)| {
        (format!("_binary_{stem}_{suffix}"), Sym { info: STB_GLOBAL << 4, section, value, ..Sym::default() })
    });
    object(machine, file.data, symbols.into_iter())
}

/// `--just-symbols`: a program's global symbols, as absolute ones.
pub(super) fn from_symbols(machine: Machine, file: InputFile) -> Result<Vec<u8>> {
    let read = || {
        let elf = ElfFile::parse(file.data)?;
        let Some(table) = elf.sections.iter().find(|section| section.kind == SHT_SYMTAB) else {
            crate::diagnostics::bail!("it has no symbol table");
        };
        let strings = elf.contents(elf.section(table.link)?)?;
        let defined =
            records::<Sym>(elf.contents(table)?).iter().filter(|s| s.binding() != STB_LOCAL && !s.is_undefined());
        let absolute = defined.map(|symbol| (string_at(strings, symbol.name), Sym { section: SHN_ABS, ..*symbol }));
        Ok(object(machine, &[], absolute))
    };
    read().map_err(|error| error.at(file.path.display()))
}
