//! Says where a place in an object is: its source line, from DWARF, and its function.

use std::cell::RefCell;

use foldhash::HashMap;
use gimli::{DwarfSections, EndianSlice, LittleEndian};

use crate::elf::Link;
use crate::elf::arch::{Arch, Mode, Operands, Site, with_arch};
use crate::elf::input::object::Object;
use crate::elf::raw::*;
use crate::elf::symbols::Flags;
use crate::source_lines::SourceLines;

/// An object's sections all start at 0, so each is given an address of its own.
fn made_up_address(section: u32, offset: u64) -> u64 {
    (u64::from(section) << 32).wrapping_add(offset)
}

pub(super) struct Locator<'l, 'a> {
    link: &'l Link<'a>,
    lines: RefCell<HashMap<usize, SourceLines>>,
}

impl<'l, 'a> Locator<'l, 'a> {
    pub fn new(link: &'l Link<'a>) -> Self {
        Self { link, lines: RefCell::default() }
    }

    /// For example `main.c:12 (libx.a(main.o), in function main)`.
    pub fn describe(&self, file: usize, section: u32, offset: u64, names_function: bool) -> String {
        let object = &self.link.inputs.objects[file];
        let Ok(header) = object
            .file
            .section(section)
            .map_err(drop)
            .and_then(|header| if section == 0 { Err(()) } else { Ok(header) })
        else {
            return object.origin.to_string();
        };
        let inside = match object.enclosing_symbol(section, offset).filter(|_| names_function) {
            Some((index, symbol)) => {
                let what = if symbol.is_function() { "function " } else { "" };
                format!("in {what}{}", self.link.inputs.display(object.symbol_name(index)))
            }
            None => format!("at {}+{offset:#x}", object.file.display_name(header)),
        };
        let mut lines = self.lines.borrow_mut();
        let lines = lines.entry(file).or_insert_with(|| source_lines(self.link, file).unwrap_or_default());
        let source_file = || {
            let symbol = object.symbols[..object.first_global].iter().find(|symbol| symbol.kind() == STT_FILE)?;
            Some(String::from_utf8_lossy(string_at(object.strings, symbol.name)).into_owned())
        };
        match lines.at(made_up_address(section, offset)).or_else(source_file) {
            Some(source) => format!("{source} ({}, {inside})", object.origin),
            None => format!("{} ({inside})", object.origin),
        }
    }
}

fn source_lines(link: &Link, file: usize) -> Option<SourceLines> {
    let sections = DwarfSections::load(|id| Ok::<_, ()>(relocated(link, file, id.name()).unwrap_or_default())).ok()?;
    Some(SourceLines::read(&sections.borrow(|bytes| EndianSlice::new(bytes, LittleEndian))))
}

/// A debug section with its relocations applied against the made-up addresses.
fn relocated(link: &Link, file: usize, name: &str) -> Option<Vec<u8>> {
    let object: &Object = &link.inputs.objects[file];
    let is_it = |header: &SectionHeader| {
        let own = object.file.name(header);
        !header.has(SHF_GROUP) && (own == name.as_bytes() || own.strip_prefix(b".z") == Some(&name.as_bytes()[1..]))
    };
    let index = object.file.sections.iter().position(is_it)?;
    let mut bytes = object.uncompressed(&object.file.sections[index]).ok()?.into_owned();
    for relocation in object.relocations(link.sections.link(link.sections.id(file, index as u32))) {
        let symbol = object.symbol(relocation.symbol).ok()?;
        let section = object.section_of(symbol, relocation.symbol);
        let is_loaded = object.file.section(section).is_ok_and(|header| header.has(SHF_ALLOC));
        let target = made_up_address(if is_loaded { section } else { 0 }, symbol.value);
        let operands = Operands { target, addend: relocation.addend, place: 0, got_base: 0 };
        // A field that is too small for such an address is not one that the line table needs.
        let _ = with_arch!(link.inputs.machine, A => {
            let reference = A::decode(Site { code: &[], relocation, next: None }, Flags::empty(), Mode::default());
            A::patch(&mut bytes, relocation.offset as usize, relocation.kind, reference, operands)
        });
    }
    Some(bytes)
}
