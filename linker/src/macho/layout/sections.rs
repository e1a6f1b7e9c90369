//! Names the output section of each input section, and puts sections and segments in order.

use std::collections::HashMap;

use object::macho::{self, SectionFlags};

use crate::diagnostics::{Result, bail};
use crate::macho::atoms::Class;
use crate::macho::encode::text;
use crate::macho::input::object::{is_code, is_zero_fill};
use crate::macho::load::Inputs;
use crate::macho::resolve::Program;

/// A segment's name and a section's.
pub(in crate::macho) type Name<'a> = (&'a [u8], &'a [u8]);

/// Sections whose pointers only the loader writes.
const CONSTANT_DATA: [&[u8]; 12] = [
    b"__got",
    b"__const",
    b"__cfstring",
    b"__mod_init_func",
    b"__mod_term_func",
    b"__objc_classlist",
    b"__objc_nlclslist",
    b"__objc_catlist",
    b"__objc_nlcatlist",
    b"__objc_protolist",
    b"__objc_imageinfo",
    b"__auth_ptr",
];

/// The output sections that inputs name, in the order of their first use.
pub(in crate::macho) struct SectionNames<'a> {
    pub(super) list: Vec<(Name<'a>, SectionFlags)>,
    of_input: Vec<Vec<u16>>,
}

impl SectionNames<'_> {
    #[inline]
    pub fn of_input(&self, object: u32, section: u8) -> u16 {
        self.of_input[object as usize][usize::from(section)]
    }
}

pub(super) fn rename<'a>(inputs: &Inputs<'a>, name: Name<'a>) -> Name<'a> {
    let (options, deployment) = (inputs.options, inputs.target.deployment);
    let has_data_const = options
        .data_const
        .unwrap_or(deployment.minimum >= deployment.platform.data_const && inputs.is_position_independent());
    let renamed = |name: Name| {
        let (_, to) =
            options.renamed_sections.iter().rfind(|(from, _)| (&from.segment[..], &from.section[..]) == name)?;
        Some((&to.segment[..], &to.section[..]))
    };
    let usual: Name = match name {
        (b"__TEXT", b"__textcoal_nt" | b"__StaticInit") => (b"__TEXT", b"__text"),
        (segment, b"__const_coal") => (segment, b"__const"),
        (b"__DATA", b"__datacoal_nt") => (b"__DATA", b"__data"),
        other => other,
    };
    let usual = if usual.0 == b"__DATA" && has_data_const && CONSTANT_DATA.contains(&usual.1) {
        (&b"__DATA_CONST"[..], usual.1)
    } else {
        usual
    };
    let (segment, section) = renamed(name).or_else(|| renamed(usual)).unwrap_or(usual);
    (options.renamed_segments.iter().rfind(|(from, _)| from == segment).map_or(segment, |(_, to)| to), section)
}

/// The type and the attributes that mean something in a linked file.
fn output_flags(class: Class, flags: SectionFlags) -> SectionFlags {
    let attributes = if is_code(flags) {
        macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS
    } else {
        flags & macho::S_ATTR_SOME_INSTRUCTIONS
    };
    attributes.with_type(match flags.typ() {
        _ if class == Class::InitializerOffsets => macho::S_INIT_FUNC_OFFSETS,
        macho::S_COALESCED if class == Class::Frames => macho::S_COALESCED,
        macho::S_COALESCED
        | macho::S_NON_LAZY_SYMBOL_POINTERS
        | macho::S_LAZY_SYMBOL_POINTERS
        | macho::S_SYMBOL_STUBS => macho::S_REGULAR,
        macho::S_THREAD_LOCAL_VARIABLE_POINTERS => macho::S_REGULAR,
        macho::S_GB_ZEROFILL => macho::S_ZEROFILL,
        other => other,
    })
}

pub(in crate::macho) fn name_sections<'a>(program: &Program<'a>) -> Result<SectionNames<'a>> {
    let mut names = SectionNames { list: Vec::new(), of_input: vec![Vec::new(); program.atoms.len()] };
    let mut by_input_name: HashMap<Name, u16, foldhash::fast::FixedState> = HashMap::default();
    for &number in &program.order {
        let (object, atoms) = program.object(number);
        let of_input = &mut names.of_input[number as usize];
        of_input.resize(object.sections.len(), 0);
        for ((section, &(class, _)), output) in object.sections.iter().zip(&atoms.sections).zip(of_input) {
            let name: Name = match class {
                Class::Unlinked => continue,
                Class::InitializerOffsets => (b"__TEXT", b"__init_offsets"),
                _ => (section.segment, section.name),
            };
            let flags = output_flags(class, section.flags);
            *output = *by_input_name.entry(name).or_insert_with(|| {
                let name = rename(&program.inputs, name);
                let known = names.list.iter().position(|(other, _)| *other == name);
                names.list.extend(known.is_none().then_some((name, flags)));
                known.unwrap_or(names.list.len() - 1) as u16
            });
            if names.list.len() > 4096 {
                bail!("the inputs name over 4096 sections, and at most 255 fit in the output");
            }
            let ((segment, name), known) = &mut names.list[usize::from(*output)];
            let Some(merged) = merge_flags(*known, flags) else {
                let (origin, segment, name, kind) = (object.origin, text(segment), text(name), flags.typ());
                bail!(
                    "{origin}: {segment},{name} has the type {kind:?} here, and {:?} in an earlier object",
                    known.typ()
                );
            };
            *known = merged;
        }
    }
    Ok(names)
}

/// Plain data of different types can share a section. Types that the loader acts on cannot.
fn merge_flags(a: SectionFlags, b: SectionFlags) -> Option<SectionFlags> {
    let is_plain = |flags: SectionFlags| {
        flags.typ().0 <= macho::S_LITERAL_POINTERS.0
            || matches!(flags.typ(), macho::S_16BYTE_LITERALS | macho::S_COALESCED)
    };
    match a.typ() == b.typ() {
        true => Some(a | b),
        false => (is_plain(a) && is_plain(b)).then(|| (a | b).with_type(macho::S_REGULAR)),
    }
}

pub(super) fn segment_rank(name: &[u8]) -> u8 {
    match name {
        b"__TEXT" => 0,
        b"__DATA_CONST" => 1,
        b"__DATA" => 2,
        _ => 3,
    }
}

/// Code comes first and stays together, so that branches reach. What takes no room in the file comes last, and the two
/// halves of the thread-local template stand side by side.
pub(super) fn section_rank(name: Name, flags: SectionFlags) -> u8 {
    match (name.1, flags.typ()) {
        (_, macho::S_THREAD_LOCAL_REGULAR) => 11,
        (_, macho::S_THREAD_LOCAL_ZEROFILL) => 12,
        _ if is_zero_fill(flags) => 13,
        (b"__text", _) => 0,
        (b"__stubs", _) => 2,
        (b"__stub_helper" | b"__objc_stubs", _) => 3,
        _ if is_code(flags) => 1,
        (b"__got" | b"__la_symbol_ptr" | b"__init_offsets", _) => 4,
        (b"__unwind_info", _) => 8,
        (b"__eh_frame", _) => 9,
        (_, macho::S_THREAD_LOCAL_VARIABLES) => 10,
        _ => 5,
    }
}
