//! The symbol table: locals, the debug map, exports by name, then imports by name. Each object makes its own part.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use object::macho;
use rayon::prelude::*;

use super::debug_map::{self, DebugMap};
use super::exports::Export;
use crate::macho::atoms::AtomId;
use crate::macho::encode::Encode;
use crate::macho::input::object::SymbolKind;
use crate::macho::layout::Image;
use crate::macho::load::{EntryId, SymbolId};
use crate::macho::resolve::{self, Traits, Value};
use crate::macho::stubs;
use crate::tasks::SmallTasks;

/// The string table starts with a space and a NUL, so that no name is at 0 and the empty name is at 1.
const STRINGS_START: &[u8] = b" \0";
const INDIRECT_LOCAL: u32 = 0x8000_0000;

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    /// An offset in its part's strings, or [`Entry::UNNAMED`], until the parts are joined.
    pub name: u32,
    pub flags: u8,
    pub section: u8,
    pub description: u16,
    pub value: u64,
}

impl Entry {
    pub const UNNAMED: u32 = u32::MAX;
}

/// Entries, with the strings that they use.
#[derive(Default)]
pub(super) struct Part {
    locals: Vec<u8>,
    pub debug: Vec<u8>,
    strings: Vec<u8>,
    /// Where the name of each export is, since the debug map shares it.
    export_names: Vec<(SymbolId, u32)>,
}

impl Part {
    pub fn string(&mut self, text: &[u8]) -> u32 {
        let offset = self.strings.len() as u32;
        self.strings.string(text);
        offset
    }

    pub fn add_debug(&mut self, entry: Entry) {
        self.debug.extend_from_slice(bytemuck::bytes_of(&entry));
    }

    fn add_local(&mut self, entry: Entry) {
        self.locals.extend_from_slice(bytemuck::bytes_of(&entry));
    }
}

pub(super) struct Symbols {
    pub entries: Vec<Vec<u8>>,
    pub strings: Vec<Vec<u8>>,
    pub indirect: Vec<u8>,
    pub counts: [u32; 3],
    pub has_weak_exports: bool,
}

pub(super) fn build(image: &Image, exports: &[Export]) -> Symbols {
    let (program, imports) = (image.program, &image.needs.imports);
    let mut parts: Vec<Part> =
        program.order.par_iter().in_small_tasks().map(|&number| object_part(image, number)).collect();
    let mut own = Part::default();
    debug_map::add_modules(image, &mut own);
    let unowned = exports.iter().map(|&(_, id)| id).filter(|&id| program.inputs.table.definition(id).is_none());
    for id in unowned.chain(imports.iter().copied()) {
        let name = own.string(program.name(id));
        own.export_names.push((id, name));
    }
    parts.push(own);

    let starts: Vec<u32> = (parts.iter())
        .scan(STRINGS_START.len() as u32, |next, part| {
            Some(std::mem::replace(next, next.wrapping_add(part.strings.len() as u32)))
        })
        .collect();
    let names: Vec<AtomicU32> = bytemuck::zeroed_vec(program.inputs.table.len());
    parts.par_iter_mut().zip(starts).for_each(|(part, start)| {
        for entry in part.locals.as_chunks_mut::<16>().0.iter_mut().chain(part.debug.as_chunks_mut().0) {
            let name = u32::from_le_bytes([entry[0], entry[1], entry[2], entry[3]]);
            entry[..4]
                .copy_from_slice(&if name == Entry::UNNAMED { 1 } else { name.wrapping_add(start) }.to_le_bytes());
        }
        part.export_names.iter().for_each(|&(id, name)| names[id.index()].store(name.wrapping_add(start), Relaxed));
    });

    let local_count = parts.iter().map(|part| part.locals.len() + part.debug.len()).sum::<usize>() / size_of::<Entry>();
    let name = |id: SymbolId| names[id.index()].load(Relaxed);
    let exported = exports.par_iter().with_min_len(1024).map(|&(_, id)| export_entry(image, id, name));
    let globals: Vec<Entry> = exported.chain(imports.par_iter().map(|&id| import_entry(image, id, name(id)))).collect();
    let ids = exports.iter().map(|(_, id)| id).chain(imports);
    let mut numbers: Vec<u32> = bytemuck::zeroed_vec(program.inputs.table.len());
    ids.zip(local_count as u32 + 1..).for_each(|(id, number)| numbers[id.index()] = number);
    let mut indirect = Vec::new();
    for id in
        image.sections.iter().filter_map(|section| section.synthetic).flat_map(|kind| stubs::symbols(image.needs, kind))
    {
        let is_bound = |id: &SymbolId| program.symbol(*id).traits.contains(Traits::BOUND);
        indirect.u32(id.filter(is_bound).and_then(|id| numbers[id.index()].checked_sub(1)).unwrap_or(INDIRECT_LOCAL));
    }

    let (mut entries, mut debug, mut strings) = (Vec::new(), Vec::new(), vec![STRINGS_START.to_vec()]);
    for part in parts {
        entries.push(part.locals);
        debug.push(part.debug);
        strings.push(part.strings);
    }
    entries.extend(debug.into_iter().chain([bytemuck::cast_slice(&globals).to_vec()]));
    let has_weak_exports = exports
        .iter()
        .any(|&(_, id)| program.symbol(id).traits.intersects(Traits::WEAK_DEFINITION | Traits::OVERRIDES));
    let counts = [local_count, exports.len(), imports.len()].map(|count| count as u32);
    Symbols { entries, strings, indirect, counts, has_weak_exports }
}

fn object_part(image: &Image, number: u32) -> Part {
    let (program, options) = (image.program, image.options());
    let ((object, atoms), ids) = (program.object(number), &program.inputs.ids[number as usize]);
    let mut part = Part::default();
    part.strings.reserve(object.strings_size());
    let debug_map = DebugMap::begin(image, object, &mut part);
    // Returns the offset of the name, if the symbol is listed.
    let list = |part: &mut Part, index: u32, mut entry: Entry| {
        let (id, input) = (ids[index as usize], object.entry(index));
        let traits = if id == SymbolId::LOCAL { Traits::empty() } else { program.symbol(id).traits };
        let name = if id == SymbolId::LOCAL { object.name(input) } else { program.name(id) };
        if traits.contains(Traits::EXPORTED) {
            let offset = part.string(name);
            part.export_names.push((id, offset));
            return Some(offset);
        }
        let is_stripped = options.no_local_symbols
            || options.stripped_locals.contains(name)
            || options.kept_locals.as_ref().is_some_and(|list| !list.contains(name));
        if is_stripped || object.is_temporary(input) {
            return None;
        }
        entry.name = part.string(name);
        entry.flags |= if input.is_external() || input.is_private() { macho::N_PEXT.0 } else { 0 };
        part.add_local(entry);
        Some(entry.name)
    };
    for label in atoms.labels.iter().filter(|label| program.prevails(EntryId { object: number, index: label.entry })) {
        let Some(place) = image.place(AtomId { object: number, index: label.atom }) else { continue };
        let value = image.address(place) + u64::from(label.offset - atoms.list[label.atom as usize].offset);
        let entry = Entry { flags: macho::N_SECT.0, section: place.section() as u8 + 1, value, ..Entry::default() };
        if let (Some(name), Some(debug_map)) = (list(&mut part, label.entry, entry), &debug_map) {
            debug_map.add(&mut part, label, Entry { name, ..entry });
        }
    }
    for (index, input) in
        object.entries().filter(|(_, entry)| matches!(entry.kind(), SymbolKind::Absolute | SymbolKind::Alias))
    {
        let entry = match ids[index as usize] {
            SymbolId::LOCAL if input.kind() == SymbolKind::Absolute => {
                Some(Entry { flags: macho::N_ABS.0, value: input.value(), ..Entry::default() })
            }
            SymbolId::LOCAL => None,
            id if matches!(program.symbol(id).value, Value::Import(_))
                && program.symbol(id).traits.contains(Traits::EXPORTED) =>
            {
                Some(Entry::default())
            }
            id => definition(image, id),
        };
        entry
            .filter(|_| program.prevails(EntryId { object: number, index }))
            .map(|entry| list(&mut part, index, entry));
    }
    debug_map.into_iter().for_each(|debug_map| debug_map.end(image, ids, &mut part));
    part
}

/// The type, the section and the value of a global that the output defines.
fn definition(image: &Image, id: SymbolId) -> Option<Entry> {
    let (flags, section) = match image.program.symbol(id).value {
        Value::Atom(atom, _) => (macho::N_SECT, image.place(atom)?.section() as u8 + 1),
        Value::Header | Value::Boundary if !image.sections.is_empty() => (macho::N_SECT, 1),
        Value::Absolute(_) | Value::Header | Value::Boundary => (macho::N_ABS, 0),
        Value::Undefined | Value::Unlinked | Value::Import(_) => return None,
    };
    Some(Entry { flags: flags.0, section, value: image.symbol_address(id), ..Entry::default() })
}

fn export_entry(image: &Image, id: SymbolId, name: impl Fn(SymbolId) -> u32) -> Entry {
    let (inputs, symbol) = (&image.program.inputs, image.program.symbol(id));
    let reexport =
        || Entry { flags: macho::N_INDR.0, value: name(resolve::original(inputs, id)).into(), ..Entry::default() };
    let entry = definition(image, id).unwrap_or_else(reexport);
    // This flag tells `strip` to keep the symbol.
    let input = inputs.table.definition(id).map(|(_, at)| inputs.objects[at.object as usize].entry(at.index));
    let is_kept = input.map_or(symbol.value == Value::Header, |input| input.has(macho::REFERENCED_DYNAMICALLY));
    let kept = if is_kept { macho::REFERENCED_DYNAMICALLY.0 } else { 0 };
    let weak = if symbol.traits.contains(Traits::WEAK_DEFINITION) { macho::N_WEAK_DEF.0 } else { 0 };
    Entry { name: name(id), flags: entry.flags | macho::N_EXT.0, description: kept | weak, ..entry }
}

fn import_entry(image: &Image, id: SymbolId, name: u32) -> Entry {
    let traits = image.program.symbol(id).traits;
    let flag = |own, flag: macho::SymbolDesc| if traits.contains(own) { flag.0 } else { 0 };
    let flags = flag(Traits::WEAK_IMPORT, macho::N_WEAK_REF) | flag(Traits::WEAK_DEFINITION, macho::N_REF_TO_WEAK);
    let description = u16::from(image.needs.ordinal(image.program, id) as u8) << 8 | flags;
    Entry { name, flags: macho::N_EXT.0, description, ..Entry::default() }
}
