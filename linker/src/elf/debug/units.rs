//! Reads what an index needs from the output's DWARF: each unit's place, address ranges and names.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::{HashMap, HashSet};
use gimli::{AttributeValue, DwTag, EndianSlice, LittleEndian, Reader, UnitOffset};

pub(super) type Bytes<'d> = EndianSlice<'d, LittleEndian>;
pub(super) type Dwarf<'d> = gimli::Dwarf<Bytes<'d>>;
pub(super) type Header<'d> = gimli::UnitHeader<Bytes<'d>>;
type Entry<'d> = gimli::DebuggingInformationEntry<Bytes<'d>>;
/// For each signature, its type unit and the place of the type in it.
pub(super) type TypeUnits<'d> = HashMap<u64, (Header<'d>, UnitOffset)>;

/// Names that are nested deeper than this are left out, which bounds their length.
const MAX_SCOPES: usize = 64;

/// A name, and the byte that tells gdb its kind and whether it is static.
pub(super) type Name<'d> = (Cow<'d, [u8]>, u8);

const TYPE: u8 = 0x10;
const VARIABLE: u8 = 0x20;
const FUNCTION: u8 = 0x30;
const OTHER: u8 = 0x40;
const STATIC: u8 = 0x80;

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
pub(super) fn read<'d>(
    dwarf: &Dwarf<'d>,
    types: &TypeUnits<'d>,
    header: Header<'d>,
    lists: &[Bytes<'d>],
) -> gimli::Result<Unit<'d>> {
    let (format, unit) = (header.format(), dwarf.unit(header)?);
    let (mut ranges, mut listed) = (Vec::new(), dwarf.unit_ranges(&unit)?);
    while let Some(range) = listed.next()? {
        ranges.push(range.begin..range.end);
    }
    let mut names = if lists.is_empty() { defined_names(dwarf, types, &unit)? } else { Vec::new() };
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
fn defined_names<'d>(
    dwarf: &Dwarf<'d>,
    types: &TypeUnits<'d>,
    unit: &gimli::Unit<Bytes<'d>>,
) -> gimli::Result<Vec<Name<'d>>> {
    let (mut named, mut definitions) = (HashMap::<UnitOffset, Cow<[u8]>>::default(), Vec::new());
    let (mut origins, mut externals, mut language) = (HashMap::default(), HashSet::default(), "");
    // For each depth, the prefix of its names and how deeply they are nested. The unit's own entry has depth 0.
    let mut scopes: Vec<(Vec<u8>, usize)> = vec![(Vec::new(), 1); 2];
    let mut type_scopes = HashMap::<UnitOffset, (Vec<u8>, usize)>::default();
    let mut entries = unit.entries();
    while let Some(entry) = entries.next_dfs()? {
        if entry.depth() == 0
            && let Some(AttributeValue::Language(found)) = entry.attr_value(gimli::DW_AT_language)
        {
            language = found.static_string().unwrap_or_default();
        }
        let Some(depth) = usize::try_from(entry.depth()).ok().filter(|depth| (1..scopes.len()).contains(depth)) else {
            continue;
        };
        scopes.truncate(depth + 1);
        let origin = [gimli::DW_AT_specification, gimli::DW_AT_abstract_origin].into_iter().find_map(|at| {
            if let AttributeValue::UnitRef(origin) = entry.attr_value(at)? { Some(origin) } else { None }
        });
        // A type may be defined outside the scope that declares it, as in every type unit of GCC's.
        let declaration = origin.filter(|origin| type_scopes.contains_key(origin));
        let (scope, nesting) = declaration.map_or(&scopes[depth], |declaration| &type_scopes[&declaration]);
        let nesting = depth.max(*nesting);
        let own = own_name(dwarf, types, unit, entry)?;
        let name = own.map(|own| if scope.is_empty() { Cow::from(own) } else { [scope, own].concat().into() });
        let is_declaration = entry.attr(gimli::DW_AT_declaration).is_some();
        match entry.tag() {
            _ if nesting == MAX_SCOPES => {}
            gimli::DW_TAG_namespace
            | gimli::DW_TAG_module
            | gimli::DW_TAG_structure_type
            | gimli::DW_TAG_class_type
            | gimli::DW_TAG_union_type
            | gimli::DW_TAG_enumeration_type => {
                let is_open =
                    entry.tag() == gimli::DW_TAG_enumeration_type && entry.attr(gimli::DW_AT_enum_class).is_none();
                let qualified = name.as_ref().or_else(|| named.get(&declaration?)).filter(|_| !is_open);
                let inner = qualified.map_or_else(|| scope.clone(), |name| [name, &b"::"[..]].concat());
                if is_declaration {
                    type_scopes.insert(entry.offset(), (scope.clone(), nesting));
                }
                scopes.push((inner, nesting + 1));
            }
            gimli::DW_TAG_subprogram
            | gimli::DW_TAG_variable
            | gimli::DW_TAG_constant
            | gimli::DW_TAG_member
            | gimli::DW_TAG_enumerator
            | gimli::DW_TAG_typedef
            | gimli::DW_TAG_base_type => {}
            _ => continue,
        }
        match (origin, name) {
            (Some(origin), _) => _ = origins.insert(entry.offset(), origin),
            (_, Some(name)) => _ = named.insert(entry.offset(), name),
            _ => continue,
        }
        if entry.attr_value(gimli::DW_AT_external) == Some(AttributeValue::Flag(true)) {
            externals.insert(entry.offset());
        }
        if !is_declaration && entry.tag() != gimli::DW_TAG_member {
            definitions.push((entry.offset(), entry.tag()));
        }
    }
    let describe = |(entry, tag)| {
        // A function's code refers to its inlinable form, and that to its declaration.
        let mut chain = std::iter::successors(Some(entry), |at| origins.get(at).copied()).take(3);
        let name = chain.clone().find_map(|at| named.get(&at))?;
        Some((name.clone(), kind_of(tag, chain.any(|at| externals.contains(&at)), language)))
    };
    Ok(definitions.into_iter().filter_map(describe).collect())
}

/// An entry's name without its scope. Clang leaves the name out where it declares a type that has its own unit.
fn own_name<'d>(
    dwarf: &Dwarf<'d>,
    types: &TypeUnits<'d>,
    unit: &gimli::Unit<Bytes<'d>>,
    entry: &Entry<'d>,
) -> gimli::Result<Option<&'d [u8]>> {
    let name_in = |unit, entry: &Entry<'d>| {
        entry.attr_value(gimli::DW_AT_name).map(|name| Ok(dwarf.attr_string(unit, name)?.slice())).transpose()
    };
    if let Some(name) = name_in(unit, entry)? {
        return Ok(Some(name));
    }
    if let Some(AttributeValue::DebugTypesRef(signature)) = entry.attr_value(gimli::DW_AT_signature)
        && let Some(&(header, offset)) = types.get(&signature.0)
    {
        let unit = dwarf.unit(header)?;
        return name_in(&unit, &unit.entry(offset)?);
    }
    Ok((entry.tag() == gimli::DW_TAG_namespace).then_some(b"(anonymous namespace)"))
}

/// gdb only follows a name whose kind and scope are those that it would give the name itself.
fn kind_of(tag: DwTag, is_external: bool, language: &str) -> u8 {
    // Each edition of a language has its own constant.
    let is = |family: &str| language.starts_with(family);
    let is_cpp = is("DW_LANG_C_plus_plus");
    let (kind, is_global) = match tag {
        gimli::DW_TAG_subprogram => (FUNCTION, is_external || is("DW_LANG_Ada") || is("DW_LANG_Fortran")),
        gimli::DW_TAG_variable | gimli::DW_TAG_constant => (VARIABLE, is_external),
        gimli::DW_TAG_enumerator => (VARIABLE, is_cpp),
        gimli::DW_TAG_typedef | gimli::DW_TAG_base_type => (TYPE, false),
        gimli::DW_TAG_namespace => (TYPE, true),
        gimli::DW_TAG_module => (OTHER, true),
        _ => (TYPE, is_cpp),
    };
    if is_global { kind } else { kind | STATIC }
}
