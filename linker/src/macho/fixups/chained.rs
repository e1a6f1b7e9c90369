//! Chained fixups. Each pointer holds its own target and the distance to the next pointer in its page, so the table
//! needs only the first of each page, and the imports.

use std::collections::HashMap;

use object::macho;

use super::{Fixup, Fixups, by_segment};
use crate::diagnostics::{Result, bail};
use crate::macho::encode::{Encode, text};
use crate::macho::layout::{Image, Pointer};
use crate::macho::load::SymbolId;
use crate::macho::resolve::Traits;

const POINTER_FORMAT_64: u16 = 2;
const NO_CHAIN: u16 = 0xffff;
const IS_BIND: u64 = 1 << 63;

/// A link counts its distance in units of 4 bytes, and has room for a 36-bit address and a top byte. The kernel fixes
/// up one page at a time, so a link cannot span two.
pub(super) fn can_link(fixup: &Fixup, page_size: u64) -> bool {
    let fits = !matches!(fixup.pointer, Pointer::Rebase(target) if target << 8 >> 44 != 0);
    fixup.address.is_multiple_of(4) && fits && fixup.address % page_size <= page_size - 8
}

#[derive(Default)]
struct Imports {
    list: Vec<(SymbolId, i64)>,
    numbers: HashMap<(SymbolId, i64), u64, foldhash::fast::FixedState>,
}

impl Imports {
    /// The link without its distance to the next. A small addend goes in the link, and any other in the import.
    #[inline]
    fn link(&mut self, pointer: Pointer) -> u64 {
        match pointer {
            Pointer::Constant(target) | Pointer::Rebase(target) => target >> 56 << 36 | target & ((1 << 36) - 1),
            Pointer::Bind(id, addend) => {
                let (inline, import) = u8::try_from(addend).map_or((0, (id, addend)), |small| (small, (id, 0)));
                let number = *self.numbers.entry(import).or_insert_with(|| {
                    self.list.push(import);
                    self.list.len() as u64 - 1
                });
                IS_BIND | u64::from(inline) << 24 | number
            }
        }
    }
}

pub(super) fn encode(image: &Image, list: &[Fixup]) -> Result<Fixups> {
    let page_size = image.target().arch.page_size();
    let (mut links, mut imports) = (Vec::with_capacity(list.len()), Imports::default());
    const STARTS: usize = 32;
    let mut table = vec![0; STARTS];
    table.u32(image.segments.len() as u32);
    table.resize(table.len() + 4 * image.segments.len(), 0);
    for (index, fixups) in by_segment(image, list) {
        let segment = &image.segments[index];
        let page_of = |fixup: &Fixup| (fixup.address - segment.address) / page_size;
        let Ok(page_count) = u16::try_from(fixups.last().map_or(0, page_of) + 1) else {
            bail!("the segment {} is too large for chained fixups\n  hint: use -no_fixup_chains", text(segment.name));
        };
        let mut starts = vec![NO_CHAIN; page_count.into()];
        for (number, fixup) in fixups.iter().enumerate() {
            let start = &mut starts[page_of(fixup) as usize];
            *start = (*start).min((fixup.address % page_size) as u16);
            let next = fixups.get(number + 1).filter(|next| next.address ^ fixup.address < page_size);
            let link = imports.link(fixup.pointer) | next.map_or(0, |next| (next.address - fixup.address) / 4) << 51;
            links.push((fixup.address - segment.address + segment.file_offset, link));
        }
        table.pad_to(8);
        let offset = table.len() - STARTS;
        table.set_u32(STARTS + 4 + 4 * index, offset as u32);
        table.u32((22 + 2 * starts.len()).next_multiple_of(8) as u32);
        table.u16(page_size as u16);
        table.u16(POINTER_FORMAT_64);
        table.u64(segment.address - image.base);
        table.u32(0);
        table.u16(page_count);
        table.extend_from_slice(bytemuck::cast_slice(&starts));
    }
    table.pad_to(8);
    if imports.list.len() >> 24 != 0 {
        bail!("too many imports for chained fixups\n  hint: use -no_fixup_chains");
    }
    let imports_offset = table.len();
    let (format, names) = append_imports(image, &imports.list, &mut table);
    let header = [0, STARTS, imports_offset, table.len(), imports.list.len(), format];
    header.into_iter().enumerate().for_each(|(index, word)| table.set_u32(4 * index, word as u32));
    table.extend(names);
    Ok(Fixups { links, chains: table, ..Fixups::default() })
}

/// Writes the imports in the smallest format that holds them. Returns the format's number and the pool of names.
fn append_imports(image: &Image, imports: &[(SymbolId, i64)], table: &mut Vec<u8>) -> (usize, Vec<u8>) {
    let program = image.program;
    let names_size: usize = imports.iter().map(|&(id, _)| program.name(id).len() + 1).sum();
    let format = match () {
        () if names_size >> 23 != 0 || image.needs.dependencies.len() > 240 => 3,
        () if imports.iter().any(|&(_, addend)| i32::try_from(addend).is_err()) => 3,
        () if imports.iter().any(|&(_, addend)| addend != 0) => 2,
        () => 1,
    };
    let mut names = Vec::with_capacity(names_size);
    for &(id, addend) in imports {
        let traits = program.symbol(id).traits;
        let is_coalesced = traits.contains(Traits::WEAK_DEFINITION);
        let ordinal =
            if is_coalesced { macho::BIND_SPECIAL_DYLIB_WEAK_LOOKUP.0 } else { image.needs.ordinal(program, id) };
        let (is_optional, name) = (traits.contains(Traits::WEAK_IMPORT), names.len() as u32);
        names.string(program.name(id));
        match format {
            3 => table.u64(u64::from(ordinal as u16) | u64::from(is_optional) << 16 | u64::from(name) << 32),
            _ => table.u32(u32::from(ordinal as u8) | u32::from(is_optional) << 8 | name << 9),
        }
        match format {
            3 => table.u64(addend as u64),
            2 => table.u32(addend as u32),
            _ => {}
        }
    }
    (format, names)
}
