//! Says where a place in an object is: its source line, from DWARF, and its function.

use std::cell::RefCell;

use foldhash::HashMap;
use gimli::{Dwarf, DwarfSections, EndianSlice, LittleEndian};

use crate::elf::Link;
use crate::elf::arch::{Arch, Mode, Operands, Site, with_arch};
use crate::elf::input::object::Object;
use crate::elf::raw::*;
use crate::elf::symbols::Flags;

/// An object's sections all start at 0, so each is given an address of its own.
fn made_up_address(section: u32, offset: u64) -> u64 {
    (u64::from(section) << 32).wrapping_add(offset)
}

/// Where a row of the line table starts, and its file and line unless it ends a sequence.
type Row = (u64, Option<(std::rc::Rc<str>, u64)>);

pub(super) struct Locator<'l, 'a> {
    link: &'l Link<'a>,
    lines: RefCell<HashMap<usize, Vec<Row>>>,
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
        let rows = lines.entry(file).or_insert_with(|| line_rows(self.link, file).unwrap_or_default());
        let address = made_up_address(section, offset);
        let row = rows[..rows.partition_point(|row| row.0 <= address)].last().and_then(|row| row.1.as_ref());
        let source_file = || {
            let symbol = object.symbols[..object.first_global].iter().find(|symbol| symbol.kind() == STT_FILE)?;
            Some(String::from_utf8_lossy(string_at(object.strings, symbol.name)).into_owned())
        };
        match row.map(|(path, line)| format!("{path}:{line}")).or_else(source_file) {
            Some(source) => format!("{source} ({}, {inside})", object.origin),
            None => format!("{} ({inside})", object.origin),
        }
    }
}

fn line_rows(link: &Link, file: usize) -> Result<Vec<Row>, gimli::Error> {
    let sections =
        DwarfSections::load(|id| Ok::<_, gimli::Error>(relocated(link, file, id.name()).unwrap_or_default()))?;
    let dwarf: Dwarf<_> = sections.borrow(|bytes| EndianSlice::new(bytes, LittleEndian));
    let (mut rows, mut units) = (Vec::new(), dwarf.units());
    while let Some(header) = units.next()? {
        let unit = dwarf.unit(header)?;
        let Some(program) = unit.line_program.clone() else { continue };
        let mut paths: HashMap<u64, std::rc::Rc<str>> = HashMap::default();
        let mut program = program.rows();
        while let Some((header, row)) = program.next_row()? {
            let path = paths.entry(row.file_index()).or_insert_with(|| {
                let text = |value| {
                    dwarf.attr_string(&unit, value).map(|text| text.to_string_lossy().into_owned()).unwrap_or_default()
                };
                let Some(entry) = row.file(header) else { return "?".into() };
                // Folder 0 is the compiler's own, which the user did not type.
                let folder =
                    entry.directory(header).filter(|_| entry.directory_index() != 0).map(text).unwrap_or_default();
                std::path::Path::new(&folder).join(text(entry.path_name())).to_string_lossy().into()
            });
            let line = row.line().filter(|_| !row.end_sequence());
            rows.push((row.address(), line.map(|line| (path.clone(), line.get()))));
        }
    }
    rows.sort_by_key(|row| (row.0, row.1.is_some()));
    Ok(rows)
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
