//! `--gdb-index`: the section that lets gdb find a name or an address without reading all the debug information.
//!
//! It holds a list of the units, their address ranges, a hash table of names, and a pool with each name's text and
//! units. "Index Section Format" in gdb's manual describes it.

use std::ops::Range;

use foldhash::HashMap;
use gimli::{LittleEndian, SectionId, UnitOffset, UnitType};
use rayon::prelude::*;

use super::units::{self, Bytes, Dwarf, Header, Unit};
use crate::diagnostics::{Error, Result, bail, error};
use crate::elf::image::Image;
use crate::elf::layout::Source;
use crate::elf::raw::*;
use crate::elf::write::Renderer;

/// Version 8 differs only in promising that a type's name leads to its type unit.
const VERSION: u32 = 7;
const VERSION_WITH_TYPE_UNITS: u32 = 8;
const HEADER_SIZE: usize = 24;
/// A unit's number shares 32 bits with a name's kind.
const UNIT_BITS: u32 = 24;

const NAME_LISTS: [&str; 2] = [".debug_gnu_pubnames", ".debug_gnu_pubtypes"];
const UNIT_SECTIONS: [SectionId; 10] = [
    SectionId::DebugInfo,
    SectionId::DebugTypes,
    SectionId::DebugAbbrev,
    SectionId::DebugStr,
    SectionId::DebugStrOffsets,
    SectionId::DebugLine,
    SectionId::DebugLineStr,
    SectionId::DebugAddr,
    SectionId::DebugRanges,
    SectionId::DebugRngLists,
];

/// The section's bytes, unless there is no debug information.
pub(super) fn build(renderer: Renderer) -> Result<Option<Vec<u8>>> {
    let image = renderer.image;
    let wanted: Vec<&str> = UNIT_SECTIONS.iter().map(|id| id.name()).chain(NAME_LISTS).collect();
    let rendered = wanted.into_par_iter().map(|name| Ok((name, render(renderer, name)?)));
    let rendered: HashMap<&str, Vec<u8>> = rendered.collect::<Result<_>>()?;
    let section = |name: &str| Bytes::new(rendered.get(name).map_or(&[], Vec::as_slice), LittleEndian);
    let dwarf = Dwarf::load(|id| Ok::<_, Error>(section(id.name())))?;

    let mut lists = HashMap::default();
    for name in NAME_LISTS {
        units::add_name_lists(section(name), &mut lists).map_err(|cause| error!("cannot index {name}: {cause}"))?;
    }
    let mut headers = unit_headers(image, &dwarf)?;
    if headers.is_empty() {
        return Ok(None);
    }
    if headers.len() >> UNIT_BITS != 0 {
        bail!("--gdb-index: the format cannot hold {} units", headers.len());
    }
    headers.sort_by_key(|header| type_of(header).is_some());
    let with_signature =
        |header| type_of(header).map(|[at, signature]| (signature, (*header, UnitOffset(at as usize))));
    let types = headers.iter().filter_map(with_signature).collect();
    let units = headers.par_iter().map(|header| {
        let lists = header.debug_info_offset().and_then(|offset| lists.get(&offset.0)).map_or(&[][..], Vec::as_slice);
        units::read(&dwarf, &types, *header, lists)
            .map_err(|cause| corrupt(image, header.section(), header.offset().0, cause))
    });
    // The first error in link order is reported, whichever thread came first.
    let units: Vec<Unit> = units.collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    assemble(image, &headers, &units).map(Some)
}

fn render(renderer: Renderer, name: &str) -> Result<Vec<u8>> {
    renderer.image.layout.named(name.as_bytes()).map_or(Ok(Vec::new()), |section| super::render(renderer, section))
}

fn unit_headers<'d>(image: &Image, dwarf: &Dwarf<'d>) -> Result<Vec<Header<'d>>> {
    let mut headers = Vec::new();
    let mut read_all = |section, next: &mut dyn FnMut() -> gimli::Result<Option<Header<'d>>>| {
        let mut offset = 0;
        while let Some(header) = next().map_err(|cause| corrupt(image, section, offset, cause))? {
            offset += header.length_including_self();
            headers.push(header);
        }
        Ok::<_, Error>(())
    };
    let (mut units, mut type_units) = (dwarf.units(), dwarf.type_units());
    read_all(SectionId::DebugInfo, &mut || units.next())?;
    read_all(SectionId::DebugTypes, &mut || type_units.next())?;
    Ok(headers)
}

/// Names the object that supplied the unit at `offset`.
fn corrupt(image: &Image, section: SectionId, offset: usize, cause: gimli::Error) -> Error {
    let error = error!("cannot index {}: {cause}\n  hint: link without --gdb-index", section.name());
    let members = image.layout.named(section.name().as_bytes()).into_iter().flat_map(|section| section.members());
    match members.into_iter().find(|member| member.end() > offset as u64).map(|member| member.source()) {
        Some(Source::Input { file, .. }) => error.at(image.link.inputs.objects[file].origin),
        _ => error,
    }
}

/// For a type unit: the offset of its type, and its signature.
fn type_of(header: &Header) -> Option<[u64; 2]> {
    match header.type_() {
        UnitType::Type { type_offset, type_signature } => Some([type_offset.0 as u64, type_signature.0]),
        _ => None,
    }
}

fn assemble(image: &Image, headers: &[Header], units: &[Unit]) -> Result<Vec<u8>> {
    let (mut unit_list, mut type_list) = (Vec::new(), Vec::new());
    for header in headers {
        let offset = header.offset().0 as u64;
        match type_of(header) {
            Some([inside, signature]) => append(&mut type_list, [offset, inside, signature]),
            None => append(&mut unit_list, [offset, header.length_including_self() as u64]),
        }
    }
    let version = if type_list.is_empty() { VERSION } else { VERSION_WITH_TYPE_UNITS };
    let (table, pool) = name_table(units);
    let areas = [&unit_list, &type_list, &address_area(image, units), bytemuck::cast_slice(&table), &pool];
    let size = HEADER_SIZE + areas.iter().map(|area| area.len()).sum::<usize>();
    if u32::try_from(size).is_err() {
        bail!("--gdb-index: the index would be larger than 4 GiB");
    }
    let mut bytes = Vec::with_capacity(size);
    append(&mut bytes, version);
    let mut offset = HEADER_SIZE;
    for area in areas {
        append(&mut bytes, offset as u32);
        offset += area.len();
    }
    areas.iter().for_each(|area| bytes.extend_from_slice(area));
    Ok(bytes)
}

/// The ranges of live code. gdb wants them disjoint, and those of folded functions are not.
fn address_area(image: &Image, units: &[Unit]) -> Vec<u8> {
    let code = image.layout.kept().filter(|section| section.header.has(SHF_EXECINSTR));
    let code: Vec<Range<u64>> = code.map(|section| section.header.address..section.end()).collect();
    // Dropped code has the address 0 or 1. Where real code lies there too, the first unit keeps the range.
    let is_live = |range: &&Range<u64>| code.iter().any(|code| code.contains(&range.start));
    let live = units.iter().zip(0u32..).flat_map(|(unit, number)| {
        unit.ranges.iter().filter(is_live).map(move |range| (range.start, number, range.end))
    });
    let mut ranges: Vec<_> = live.collect();
    ranges.par_sort_unstable();
    let (mut bytes, mut covered) = (Vec::new(), 0);
    for (start, unit, end) in ranges {
        if start.max(covered) < end {
            append(&mut bytes, [start.max(covered), end]);
            append(&mut bytes, unit);
            covered = end;
        }
    }
    bytes
}

fn hash(name: &[u8]) -> u32 {
    name.iter().fold(0, |hash: u32, byte| {
        hash.wrapping_mul(67).wrapping_add(byte.to_ascii_lowercase().into()).wrapping_sub(113)
    })
}

/// The hash table, whose slots hold the offsets of a name and of its list of units, and the pool that they point into.
fn name_table(units: &[Unit]) -> (Vec<[u32; 2]>, Vec<u8>) {
    let mentions = units.par_iter().enumerate().flat_map_iter(|(number, unit)| {
        unit.names
            .iter()
            .map(move |(name, kind)| (hash(name), &name[..], u32::from(*kind) << UNIT_BITS | number as u32))
    });
    let mut mentions: Vec<(u32, &[u8], u32)> = mentions.collect();
    mentions.par_sort_unstable();
    mentions.dedup();
    let names: Vec<_> = mentions.par_chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).collect();

    // The lists come first, so that no name has the offset 0, which marks an empty slot.
    let texts_start = 4 * (names.len() + mentions.len());
    let (mut lists, mut texts) = (Vec::with_capacity(texts_start), Vec::new());
    let mut table = vec![[0; 2]; (names.len() * 4 / 3 + 1).next_power_of_two()];
    let mask = table.len() - 1;
    for mentions in names {
        let (hash, name, _) = mentions[0];
        let (mut slot, step) = (hash as usize & mask, hash.wrapping_mul(17) as usize & mask | 1);
        while table[slot][0] != 0 {
            slot = (slot + step) & mask;
        }
        table[slot] = [(texts_start + texts.len()) as u32, lists.len() as u32];
        append(&mut lists, mentions.len() as u32);
        mentions.iter().for_each(|mention| append(&mut lists, mention.2));
        texts.extend_from_slice(name);
        texts.push(0);
    }
    lists.append(&mut texts);
    (table, lists)
}
