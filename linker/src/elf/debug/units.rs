//! Reads what an index needs from the output's DWARF: each unit's place, address ranges and names.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;
use gimli::{AttributeValue, EndianSlice, LittleEndian, Reader, UnitOffset};

pub(super) type Bytes<'d> = EndianSlice<'d, LittleEndian>;
pub(super) type Dwarf<'d> = gimli::Dwarf<Bytes<'d>>;
pub(super) type Header<'d> = gimli::UnitHeader<Bytes<'d>>;

/// Names that are nested deeper than this are left out, which bounds their length.
const MAX_SCOPES: usize = 64;

/// A name, and the byte that tells gdb its kind and whether it is static; 0 leaves both open.
pub(super) type Name<'d> = (Cow<'d, [u8]>, u8);

pub(super) struct Unit<'d> {
    pub ranges: Vec<Range<u64>>,
    pub names: Vec<Name<'d>>,
}

/// Cuts a `.debug_gnu_pubnames` or `.debug_gnu_pubtypes` section into lists, and files each under its unit's offset.
pub(super) fn add_name_lists<'d>(
    mut section: Bytes<'d>,
    lists: &mut HashMap<usize, Vec<Bytes<'d>>>,
) -> gimli::Result<()> {
    while !section.is_empty() {
        let (length, format) = section.read_initial_length()?;
        let mut list = section.split(length)?;
        let _version = list.read_u16()?;
        lists.entry(list.read_offset(format)?).or_default().push(list);
    }
    Ok(())
}

/// `lists` are the compiler's lists of the unit's names. Without any, the names come from the unit itself.
pub(super) fn read<'d>(dwarf: &Dwarf<'d>, header: Header<'d>, lists: &[Bytes<'d>]) -> gimli::Result<Unit<'d>> {
    let (format, unit) = (header.format(), dwarf.unit(header)?);
    let (mut ranges, mut listed) = (Vec::new(), dwarf.unit_ranges(&unit)?);
    while let Some(range) = listed.next()? {
        ranges.push(range.begin..range.end);
    }
    let mut names = if lists.is_empty() { defined_names(dwarf, &unit)? } else { Vec::new() };
    for mut list in lists.iter().copied() {
        let _unit_length = list.read_offset(format)?;
        while !list.is_empty() && list.read_offset(format)? != 0 {
            let kind = list.read_u8()?;
            names.push((list.read_null_terminated_slice()?.slice().into(), kind));
        }
    }
    Ok(Unit { ranges, names })
}

/// The qualified names of what a unit defines outside functions. gdb finds nothing that its index lacks.
fn defined_names<'d>(dwarf: &Dwarf<'d>, unit: &gimli::Unit<Bytes<'d>>) -> gimli::Result<Vec<Name<'d>>> {
    let (mut named, mut definitions) = (HashMap::<UnitOffset, Cow<[u8]>>::default(), Vec::new());
    let mut origins = HashMap::default();
    // The prefix for the names at each depth. The unit's own entry has depth 0.
    let mut scopes: Vec<Vec<u8>> = vec![Vec::new(); 2];
    let mut entries = unit.entries();
    while let Some(entry) = entries.next_dfs()? {
        let Some(depth) = usize::try_from(entry.depth()).ok().filter(|depth| (1..scopes.len()).contains(depth)) else {
            continue;
        };
        scopes.truncate(depth + 1);
        let own = entry.attr_value(gimli::DW_AT_name).map(|name| dwarf.attr_string(unit, name)).transpose()?;
        let own = own
            .map(|name| name.slice())
            .or((entry.tag() == gimli::DW_TAG_namespace).then_some(b"(anonymous namespace)"));
        let name = own
            .map(|own| if scopes[depth].is_empty() { Cow::from(own) } else { [&scopes[depth], own].concat().into() });
        let inner_scope = || name.as_ref().map_or(scopes[depth].clone(), |name| [name, &b"::"[..]].concat());
        match entry.tag() {
            _ if depth == MAX_SCOPES => {}
            gimli::DW_TAG_enumeration_type if entry.attr(gimli::DW_AT_enum_class).is_none() => {
                scopes.push(scopes[depth].clone())
            }
            gimli::DW_TAG_namespace
            | gimli::DW_TAG_module
            | gimli::DW_TAG_structure_type
            | gimli::DW_TAG_class_type
            | gimli::DW_TAG_union_type
            | gimli::DW_TAG_enumeration_type => scopes.push(inner_scope()),
            gimli::DW_TAG_subprogram
            | gimli::DW_TAG_variable
            | gimli::DW_TAG_constant
            | gimli::DW_TAG_member
            | gimli::DW_TAG_enumerator
            | gimli::DW_TAG_typedef
            | gimli::DW_TAG_base_type => {}
            _ => continue,
        }
        let origin =
            [gimli::DW_AT_specification, gimli::DW_AT_abstract_origin].into_iter().find_map(|at| entry.attr_value(at));
        match (origin, name) {
            (Some(AttributeValue::UnitRef(origin)), _) => _ = origins.insert(entry.offset(), origin),
            (_, Some(name)) => _ = named.insert(entry.offset(), name),
            _ => continue,
        }
        if entry.attr(gimli::DW_AT_declaration).is_none() && entry.tag() != gimli::DW_TAG_member {
            definitions.push(entry.offset());
        }
    }
    // A function's code refers to its inlinable form, and that to its declaration.
    let name_of =
        |entry| std::iter::successors(Some(entry), |at| origins.get(at).copied()).take(3).find_map(|at| named.get(&at));
    Ok(definitions.into_iter().filter_map(name_of).map(|name| (name.clone(), 0)).collect())
}
