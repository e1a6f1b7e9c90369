//! Decodes Swift metadata of every era into one model.

mod accessor;
mod decoder;
mod descriptors;
mod generics;
mod layout;
mod legacy;
mod model;
mod names;
mod nodes;
mod nominal;
mod protocols;
mod recorded;
mod reflection;
mod scan;
mod summary;
mod unit;

use std::ops::Range;
use std::path::PathBuf;

use foldhash::HashMap;
use kabi::metadata::SwiftSection;
use rayon::prelude::*;

use decoder::Decoder;
pub use model::*;
pub use summary::{Summary, summarize};
use unit::Unit;

use crate::Error;
use crate::image::{Binding, Format, Image, Kind, Memory, Symbol, SymbolKind};

/// What to decode, and where to look.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where layouts come from.
    pub layouts: Layouts,
    /// The folders that hold the libraries which define imported types. An image's run path comes after them.
    pub library_folders: Vec<PathBuf>,
    /// Whether the symbols that stripping removes may name methods and the types of noncopyable fields.
    pub local_symbols: bool,
}

/// Where layouts come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layouts {
    /// Nowhere: every size and offset is unknown, and no library is opened.
    None,
    /// What the binary records, and for the rest the types of the fields.
    #[default]
    Best,
    /// Only what the binary records.
    Recorded,
    /// Only the types of the fields.
    Computed,
}

/// Decodes each image. The members of an archive go in together, since they use each other's types.
pub fn decode(images: &[Image<'_>], options: &Options) -> Vec<Result<Metadata, Error>> {
    let depth = Depth::Everything { local_symbols: options.local_symbols };
    let (mut decoded, libraries) = rayon::join(
        || images.par_iter().map(|image| read_units(image, depth)).collect::<Vec<_>>(),
        || layout::Libraries::preload(images, options),
    );
    layout::lay_out(images, &mut decoded, &libraries, options.layouts);
    images.iter().zip(decoded).map(|(image, decoded)| decoded.map(|decoded| merge(image, decoded))).collect()
}

/// The [`Scope::id`] of the public declaration that a part of a symbol's name stands for.
pub(crate) fn declaration_id(node: kabi::mangling::Node<'_>) -> Option<String> {
    nodes::id(node, &Default::default())
}

/// How much of an image is decoded.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// What another image's layouts need.
    Definitions,
    Everything {
        local_symbols: bool,
    },
}

/// Each era's records in an image, and the warnings about its container.
struct Decoded {
    units: Vec<Unit>,
    warnings: Vec<String>,
}

fn read_units(image: &Image<'_>, depth: Depth) -> Result<Decoded, Error> {
    let memory = image.memory()?;
    let mut eras = eras(&memory);
    let symbols = naming_symbols(image, depth, eras.is_empty());
    let symbols: HashMap<u64, &str> = symbols
        .iter()
        .filter_map(|symbol| Some((memory.symbol_address(symbol)?, memory.undecorated(&symbol.name))))
        .collect();
    let index = legacy::index_2017(&memory, symbols.iter().map(|(&address, &name)| (address, name)));
    if !index.is_empty() {
        eras.retain(|era| !matches!(era, Era::Swift3 | Era::Swift4));
        eras.push(Era::Abi2017);
    }
    let mut scanned =
        (image.format() == Format::Elf && !memory.has_sections()).then(|| scan::find_descriptors(&memory));
    if scanned.as_ref().is_some_and(|found| found.types.len() + found.protocols.len() + found.conformances.len() > 0) {
        eras.push(Era::Stable);
    }
    let read = |era| {
        let mut decoder = Decoder::new(&memory, era, &symbols);
        if matches!(era, Era::Stable | Era::Swift42) {
            let mut listing = scanned.take().unwrap_or_else(|| decoder.listing());
            if depth == Depth::Definitions {
                listing.conformances.clear();
            }
            decoder.decode_descriptors(&listing);
        } else {
            decoder.decode_legacy(&index);
        }
        decoder.finish()
    };
    Ok(Decoded { units: eras.into_iter().map(read).collect(), warnings: memory.warnings.clone() })
}

/// The symbols of method, requirement and opaque type descriptors, and of the 2017 document's records. Unless asked for more, only
/// those that stripping leaves, so that a stripped copy reads the same.
fn naming_symbols<'a>(image: &Image<'a>, depth: Depth, has_no_sections: bool) -> Vec<Symbol<'a>> {
    let Depth::Everything { local_symbols } = depth else { return Vec::new() };
    let wants_all = local_symbols || has_no_sections;
    let mut symbols = if wants_all || image.kind() == Kind::Object { image.symbols() } else { image.exports() };
    symbols.retain(|symbol| {
        let is_2017 = symbol.name.starts_with("_S") || symbol.name.starts_with("__S");
        let names_member = ["Tq", "Tl", "Tb", "Tn", "MQ"].iter().any(|suffix| symbol.name.ends_with(suffix))
            || symbol.name.trim_start_matches('_').starts_with(accessor::SYMBOL_PREFIX);
        // A function's own symbol names a slot whose descriptor has none.
        let names_function = local_symbols && symbol.kind == SymbolKind::Code;
        is_2017
            || names_function
            || (names_member
                && (local_symbols || (symbol.binding != Binding::Local && !has_no_sections) || symbol.exported))
    });
    symbols
}

/// The eras whose sections an image has.
fn eras(memory: &Memory<'_>) -> Vec<Era> {
    use SwiftSection::*;
    let has = |era| {
        [Types, NoncopyableTypes, Protocols, Conformances, Fields]
            .into_iter()
            .any(|section| !sections(memory, era, section).is_empty())
    };
    let mut eras: Vec<_> = [Era::Stable, Era::Swift42].into_iter().filter(|&era| has(era)).collect();
    if has(Era::Swift3) {
        // The sections have the same names in both. Swift 3 has the record size, 12, where 4.0 has a reference.
        let first = sections(memory, Era::Swift3, Fields).first().map(|section| section.start);
        let is_swift3 = first.map_or_else(
            || crate::objc::image_flags(memory).is_none_or(|flags| flags.swift_abi() < 5),
            |first| {
                memory.integer(first + 6, 2).is_ok_and(|size| size == 12)
                    && !memory.integer(first + 10, 2).is_ok_and(|size| size == 12)
            },
        );
        eras.push(if is_swift3 { Era::Swift3 } else { Era::Swift4 });
    }
    eras
}

/// The addresses of an era's sections of one kind, but the empty ones.
fn sections(memory: &Memory<'_>, era: Era, section: SwiftSection) -> Vec<Range<u64>> {
    let format = memory.format.family();
    let name = match era {
        Era::Stable => Some(section.name(format)),
        Era::Swift42 => section.swift4_name(format),
        Era::Swift3 | Era::Swift4 | Era::Abi2017 => section.swift3_name(format),
    };
    name.into_iter().flat_map(|name| memory.sections(name)).filter(|range| !range.is_empty()).collect()
}

fn merge(image: &Image<'_>, decoded: Decoded) -> Metadata {
    let mut metadata = Metadata {
        image: image.identity(),
        eras: Vec::new(),
        types: Vec::new(),
        protocols: Vec::new(),
        conformances: Vec::new(),
        opaque_types: Vec::new(),
        structural_types: Vec::new(),
        warnings: decoded.warnings,
    };
    for unit in decoded.units {
        metadata.eras.push(unit.era);
        metadata.types.extend(unit.types.into_iter().filter(|declared| !declared.facts.is_unlisted));
        metadata.protocols.extend(unit.protocols.into_iter().filter(|protocol| !protocol.facts.is_unlisted));
        metadata.conformances.extend(unit.conformances);
        metadata.opaque_types.extend(unit.opaque_types);
        metadata.structural_types.extend(unit.structural_types);
        metadata.warnings.extend(unit.warnings);
    }
    metadata
}
