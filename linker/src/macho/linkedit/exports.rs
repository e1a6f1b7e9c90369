//! The export trie, in which the loader looks names up.

use std::ops::Range;

use object::macho;
use rayon::prelude::*;

use crate::macho::encode::{Encode, uleb_size};
use crate::macho::layout::Image;
use crate::macho::load::SymbolId;
use crate::macho::resolve::{self, Traits, Value};

pub(super) type Export<'a> = (&'a [u8], SymbolId);

/// The exports that are in the output, by name.
pub(super) fn sorted<'a>(image: &Image<'_, 'a>) -> Vec<Export<'a>> {
    let symbols = image.program.symbols().filter(|(_, symbol)| {
        symbol.traits.contains(Traits::EXPORTED)
            && !matches!(symbol.value, Value::Atom(atom, _) if image.place(atom).is_none())
    });
    let mut exports: Vec<Export> = symbols.map(|(id, _)| (image.program.name(id), id)).collect();
    exports.par_sort_unstable_by_key(|(name, _)| *name);
    exports
}

/// What the trie says of one symbol.
fn describe(image: &Image, id: SymbolId, out: &mut Vec<u8>) {
    let (program, symbol) = (image.program, image.program.symbol(id));
    let mut flags = u64::from(symbol.traits.contains(Traits::THREAD_LOCAL));
    if symbol.traits.contains(Traits::WEAK_DEFINITION) {
        flags |= macho::EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION.0;
    }
    match symbol.value {
        Value::Import(Some(dylib)) => {
            let original = resolve::original(&program.inputs, id);
            out.uleb(flags | macho::EXPORT_SYMBOL_FLAGS_REEXPORT.0);
            out.uleb(image.needs.library_ordinal(dylib) as u64);
            out.string(if original == id { &[] } else { program.name(original) });
        }
        Value::Absolute(value) => {
            out.uleb(flags | u64::from(macho::EXPORT_SYMBOL_FLAGS_KIND_ABSOLUTE.0));
            out.uleb(value);
        }
        _ => {
            out.uleb(flags);
            out.uleb(image.symbol_address(id).wrapping_sub(image.base));
        }
    }
}

pub(super) fn trie(image: &Image, exports: &[Export]) -> Vec<u8> {
    let names: Vec<&[u8]> = exports.iter().map(|(name, _)| *name).collect();
    build(&names, |index, out| describe(image, exports[index].1, out))
}

/// A node stands for the prefix that a range of the sorted names shares.
struct Node {
    names: Range<usize>,
    /// The text of the edge that leads here is the part `edge` of the first name.
    edge: Range<usize>,
    /// Siblings are numbered together.
    children: Range<usize>,
    /// Its part of the buffer of descriptions; empty if no name ends here.
    description: Range<usize>,
    offset: usize,
}

fn build(names: &[&[u8]], mut describe: impl FnMut(usize, &mut Vec<u8>)) -> Vec<u8> {
    if names.is_empty() {
        return Vec::new();
    }
    // How much each name shares with the one before, so that splitting a node reads no name again.
    let shared: Vec<usize> = (0..names.len())
        .into_par_iter()
        .with_min_len(4096)
        .map(|index| common_prefix(names[index.saturating_sub(1)], names[index]))
        .collect();
    let mut nodes = vec![Node { names: 0..names.len(), edge: 0..0, children: 0..0, description: 0..0, offset: 0 }];
    let (mut descriptions, mut order, mut pending) = (Vec::new(), Vec::new(), vec![0]);
    while let Some(number) = pending.pop() {
        order.push(number);
        let (Range { mut start, end }, depth) = (nodes[number].names.clone(), nodes[number].edge.end);
        if names[start].len() == depth {
            let from = descriptions.len();
            describe(start, &mut descriptions);
            (nodes[number].description, start) = (from..descriptions.len(), start + 1);
        }
        let first_child = nodes.len();
        while start < end {
            let (mut next, mut length) = (start + 1, names[start].len());
            while next < end && shared[next] > depth {
                (length, next) = (length.min(shared[next]), next + 1);
            }
            nodes.push(Node { names: start..next, edge: depth..length, children: 0..0, description: 0..0, offset: 0 });
            start = next;
        }
        nodes[number].children = first_child..nodes.len();
        pending.extend((first_child..nodes.len()).rev());
    }

    // A node's size depends on its children's offsets, which only grow from one round to the next.
    let mut size = 0;
    loop {
        let mut offset = 0;
        for &number in &order {
            nodes[number].offset = offset;
            let (node, length) = (&nodes[number], nodes[number].description.len());
            let edges =
                nodes[node.children.clone()].iter().map(|child| child.edge.len() + 1 + uleb_size(child.offset as u64));
            offset += uleb_size(length as u64) + length + 1 + edges.sum::<usize>();
        }
        if std::mem::replace(&mut size, offset) == offset {
            break;
        }
    }
    let mut out = Vec::with_capacity(size);
    for node in order.iter().map(|&number| &nodes[number]) {
        out.uleb(node.description.len() as u64);
        out.extend_from_slice(&descriptions[node.description.clone()]);
        out.push(node.children.len() as u8);
        for child in &nodes[node.children.clone()] {
            out.string(&names[child.names.start][child.edge.clone()]);
            out.uleb(child.offset as u64);
        }
    }
    out
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let whole = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).take_while(|(a, b)| a == b).count() * 8;
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use object::LittleEndian as LE;
    use object::read::macho::ExportData;

    use super::*;

    #[test]
    fn an_independent_reader_finds_every_name() {
        let mut names: Vec<String> = (0..30_000).map(|number| format!("_{:o}", number * 7)).collect();
        names.extend((1..300).map(|length| "a".repeat(length)));
        names.sort();
        let bytes: Vec<&[u8]> = names.iter().map(String::as_bytes).collect();
        let trie = build(&bytes, |index, out| [0, index as u64].into_iter().for_each(|field| out.uleb(field)));

        let mut command = Vec::new();
        [macho::LC_DYLD_EXPORTS_TRIE.0, 16, 0, trie.len() as u32].into_iter().for_each(|word| command.u32(word));
        let (command, _) = object::pod::from_bytes::<macho::LinkeditDataCommand<LE>>(&command).unwrap();
        let mut count = 0;
        for export in command.exports_trie(LE, &trie[..]).unwrap().map(Result::unwrap) {
            let ExportData::Regular { address } = *export.data() else { panic!("not a plain export") };
            assert_eq!(export.name(), bytes[address as usize]);
            count += 1;
        }
        assert_eq!(count, names.len());
    }
}
