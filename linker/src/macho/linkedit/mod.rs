//! The tables of `__LINKEDIT`. They follow each other without gaps and in Apple's order, or `codesign` and `strip`
//! refuse the file.

mod code;
mod debug_map;
mod exports;
mod symbols;

use std::borrow::Cow;
use std::ops::Range;

use super::fixups::Fixups;
use super::layout::Image;
use super::signature;
use crate::diagnostics::{Result, bail};

#[derive(Clone, Copy)]
pub(super) enum Table {
    Chains,
    Rebases,
    Binds,
    WeakBinds,
    LazyBinds,
    Exports,
    FunctionStarts,
    DataInCode,
    Symbols,
    IndirectSymbols,
    Strings,
    Signature,
}

#[derive(Default)]
pub(super) struct Linkedit<'f> {
    ranges: [Range<u64>; 12],
    /// The contents, each with its file offset. The signature is not among them.
    pub pieces: Vec<(u64, Cow<'f, [u8]>)>,
    /// How many symbols are local, exported and imported.
    pub symbol_counts: [u32; 3],
    pub has_weak_exports: bool,
    pub binds_to_weak: bool,
    pub file_size: u64,
}

impl<'f> Linkedit<'f> {
    /// The table's offset and size, as load commands hold them.
    pub fn extent(&self, table: Table) -> [u32; 2] {
        let range = &self.ranges[table as usize];
        [range.start as u32, (range.end - range.start) as u32]
    }

    fn add(&mut self, table: Table, alignment: u64, parts: impl IntoIterator<Item = impl Into<Cow<'f, [u8]>>>) {
        let start = self.file_size;
        for part in parts.into_iter().map(Into::into).filter(|part| !part.is_empty()) {
            let offset = self.file_size;
            self.file_size += part.len() as u64;
            self.pieces.push((offset, part));
        }
        self.file_size = self.file_size.next_multiple_of(alignment);
        self.ranges[table as usize] = start..self.file_size;
    }
}

pub(super) fn build<'f>(image: &Image, fixups: &'f Fixups) -> Result<Linkedit<'f>> {
    let ((symbols, trie), (function_starts, data_in_code)) = rayon::join(
        || {
            let exported = exports::sorted(image);
            rayon::join(|| symbols::build(image, &exported), || exports::trie(image, &exported))
        },
        || (code::function_starts(image), code::data_in_code(image)),
    );
    let mut linkedit = Linkedit {
        symbol_counts: symbols.counts,
        has_weak_exports: symbols.has_weak_exports,
        binds_to_weak: fixups.binds_to_weak,
        file_size: image.linkedit().file_offset,
        ..Linkedit::default()
    };
    linkedit.add(Table::Chains, 8, [&fixups.chains]);
    linkedit.add(Table::Rebases, 8, [&fixups.rebases]);
    linkedit.add(Table::Binds, 8, [&fixups.binds]);
    linkedit.add(Table::WeakBinds, 8, [&fixups.weak_binds]);
    linkedit.add(Table::LazyBinds, 8, [&fixups.lazy_binds]);
    linkedit.add(Table::Exports, 8, [trie]);
    linkedit.add(Table::FunctionStarts, 8, [function_starts]);
    linkedit.add(Table::DataInCode, 8, [data_in_code]);
    linkedit.add(Table::Symbols, 8, symbols.entries);
    linkedit.add(Table::IndirectSymbols, 8, [symbols.indirect]);
    linkedit.add(Table::Strings, 16, symbols.strings);
    if signature::is_wanted(image) {
        let start = linkedit.file_size;
        linkedit.file_size += signature::size(image, start);
        linkedit.ranges[Table::Signature as usize] = start..linkedit.file_size;
    }
    if linkedit.file_size >> 32 != 0 {
        bail!("the output is too large: a Mach-O file holds at most 4 GiB\n  hint: -S and -x leave out symbols");
    }
    Ok(linkedit)
}
