//! Source names and lines from an object's DWARF. Its addresses are the object's own, so no relocation is needed.

use gimli::{AttributeValue, Dwarf, EndianSlice, LittleEndian, SectionId};

use super::object::Object;
use crate::source_lines::SourceLines;

type Reader<'a> = EndianSlice<'a, LittleEndian>;

fn load<'a>(object: &Object<'a>) -> Option<Dwarf<Reader<'a>>> {
    object.section_named("__debug_info")?;
    let section = |id: SectionId| {
        // `.debug_str_offsets` is `__debug_str_offs`: names stop at 16 bytes.
        let name = &id.name().as_bytes()[1..id.name().len().min(15)];
        let section = object.sections.iter().find(|section| section.name.strip_prefix(b"__") == Some(name));
        Ok::<_, ()>(EndianSlice::new(section.map_or(&[][..], |section| section.data), LittleEndian))
    };
    Dwarf::load(section).ok()
}

/// The path of the object's main source file, if it has debug info.
pub(in crate::macho) fn source_path(object: &Object) -> Option<Vec<u8>> {
    let dwarf = load(object)?;
    let unit = dwarf.units().next().ok()??;
    // An object whose unit cannot be read here still belongs in the debug map, for a newer dsymutil.
    let [folder, name] = unit_names(&dwarf, &unit).unwrap_or_default();
    Some(match name {
        [] => object.origin.to_string().into_bytes(),
        _ if name.starts_with(b"/") || folder.is_empty() => name.to_vec(),
        _ => [folder.strip_suffix(b"/").unwrap_or(folder), name].join(&b'/'),
    })
}

/// Reads only the first entry: `Dwarf::unit` would parse the line table's header too.
fn unit_names<'a>(dwarf: &Dwarf<Reader<'a>>, unit: &gimli::UnitHeader<Reader<'a>>) -> Option<[&'a [u8]; 2]> {
    let abbreviations = unit.abbreviations(&dwarf.debug_abbrev).ok()?;
    let root = unit.entry(&abbreviations, unit.root_offset()).ok()?;
    let string = |name| match root.attr_value(name)? {
        AttributeValue::String(string) => Some(string),
        AttributeValue::DebugStrRef(offset) => dwarf.debug_str.get_str(offset).ok(),
        AttributeValue::DebugLineStrRef(offset) => dwarf.debug_line_str.get_str(offset).ok(),
        AttributeValue::DebugStrOffsetsIndex(index) => {
            let AttributeValue::DebugStrOffsetsBase(base) = root.attr_value(gimli::DW_AT_str_offsets_base)? else {
                return None;
            };
            dwarf.debug_str.get_str(dwarf.debug_str_offsets.get_str_offset(unit.format(), base, index).ok()?).ok()
        }
        _ => None,
    };
    Some([gimli::DW_AT_comp_dir, gimli::DW_AT_name].map(|name| string(name).map_or(&[][..], |string| string.slice())))
}

/// `FILE:LINE` for an address in the object.
pub(in crate::macho) fn source_line(object: &Object, address: u64) -> Option<String> {
    SourceLines::read(&load(object)?).at(address)
}
