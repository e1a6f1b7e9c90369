//! Makes the object that represents an IR file: its symbols, with an empty section for each COMDAT group.

use foldhash::HashMap;

use crate::diagnostics::{Result, bail};
use crate::elf::arch::Machine;
use crate::elf::input::builder;
use crate::elf::raw::*;
use crate::sys::plugin::IrSymbol;

// The plugin interface's kinds of symbol.
const DEFINED: u8 = 0;
const WEAKLY_DEFINED: u8 = 1;
const UNDEFINED: u8 = 2;
const WEAKLY_UNDEFINED: u8 = 3;
const COMMON: u8 = 4;

// The sections that every stand-in has. Each group and its one member follow.
const TEXT: u32 = 1;
const STRINGS: u32 = 2;
const SYMBOLS: u32 = 3;
const FIRST_GROUP: u32 = 5;

impl IrSymbol {
    pub(super) fn is_reference(&self) -> bool {
        matches!(self.kind, UNDEFINED | WEAKLY_UNDEFINED)
    }

    pub(super) fn is_common(&self) -> bool {
        self.kind == COMMON
    }
}

pub(super) fn object(machine: Machine, symbols: &[IrSymbol]) -> Result<Vec<u8>> {
    let mut strings = b"\0.text\0".to_vec();
    let mut add_string = |name: &[u8]| {
        strings.extend(name.iter().chain(&[0]));
        (strings.len() - name.len() - 1) as u32
    };
    // The null symbol, then a local one for each group's signature.
    let (mut table, mut groups) = (vec![Sym::default()], HashMap::default());
    for symbol in symbols.iter().filter(|symbol| !symbol.group.is_empty() && !symbol.is_reference()) {
        groups.entry(&symbol.group).or_insert_with(|| {
            table.push(Sym { name: add_string(&symbol.group), ..Sym::default() });
            FIRST_GROUP + 2 * (table.len() as u32 - 2) + 1
        });
    }
    let first_global = table.len() as u32;
    let mut large_indexes = vec![0u32; table.len()];
    for symbol in symbols {
        let (binding, section) = match symbol.kind {
            DEFINED => (STB_GLOBAL, SHN_XINDEX),
            WEAKLY_DEFINED => (STB_WEAK, SHN_XINDEX),
            UNDEFINED => (STB_GLOBAL, SHN_UNDEF),
            WEAKLY_UNDEFINED => (STB_WEAK, SHN_UNDEF),
            COMMON => (STB_GLOBAL, SHN_COMMON),
            kind => bail!("IR symbol {} is of the unknown kind {kind}", String::from_utf8_lossy(&symbol.name)),
        };
        let info = binding << 4 | if symbol.is_function { STT_FUNC } else { STT_OBJECT };
        let other = [STV_DEFAULT, STV_PROTECTED, STV_INTERNAL, STV_HIDDEN][usize::from(symbol.visibility & 3)];
        table.push(Sym { name: add_string(&symbol.name), info, other, section, value: 0, size: symbol.size });
        large_indexes.push(groups.get(&symbol.group).copied().unwrap_or(TEXT));
    }
    let members: Vec<[u32; 2]> = (0..first_global - 1).map(|group| [GRP_COMDAT, FIRST_GROUP + 2 * group + 1]).collect();
    let blank = SectionHeader::default();
    let text = SectionHeader { name: 1, kind: SHT_PROGBITS, flags: SHF_ALLOC | SHF_EXECINSTR, align: 1, ..blank };
    let mut sections: Vec<(SectionHeader, &[u8])> = vec![
        (blank, &[]),
        (text, &[]),
        (SectionHeader { kind: SHT_STRTAB, ..blank }, &strings),
        (SectionHeader { kind: SHT_SYMTAB, link: STRINGS, info: first_global, ..blank }, bytemuck::cast_slice(&table)),
        (SectionHeader { kind: SHT_SYMTAB_SHNDX, link: SYMBOLS, ..blank }, bytemuck::cast_slice(&large_indexes)),
    ];
    for (signature, members) in (1..).zip(&members) {
        let group = SectionHeader { kind: SHT_GROUP, link: SYMBOLS, info: signature, ..blank };
        sections.push((group, bytemuck::cast_slice(members)));
        sections.push((SectionHeader { flags: text.flags | SHF_GROUP, ..text }, &[]));
    }
    Ok(builder::assemble(machine, &sections, STRINGS as u16))
}
