//! The symbols that the linker or a script defines.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::exports::Exports;
use super::{Claim, Definition, Flags, Rank, Symbols};
use crate::diagnostics::Result;
use crate::elf::arch::GLOBAL_POINTER;
use crate::elf::directives::{overlay_symbols, symbols_in};
use crate::elf::input::{Inputs, SymbolId};
use crate::elf::options::{Options, OrderItem};
use crate::elf::placement::is_c_name;
use crate::elf::raw::*;
use crate::elf::script::ast::{Assignment, BinaryOp, Expr, SectionProperty, UnaryOp};
use crate::elf::sections::{Sections, State};
use crate::elf::synthetic::Role;
use crate::session::Session;
use crate::tasks::SmallTasks;

/// Where a linker-defined symbol points.
#[derive(Clone, Copy)]
pub(crate) enum Anchor<'a> {
    FileHeader,
    CodeEnd,
    DataEnd,
    BssStart,
    End,
    TlsStart,
    GotBase,
    GlobalPointer,
    /// The bounds of the relocations that a static executable applies to itself.
    IfuncRelocations {
        end: bool,
    },
    Synthetic(Role),
    Section {
        name: &'a [u8],
        end: bool,
    },
    LoadAddress {
        name: &'a [u8],
        end: bool,
    },
    /// The last assignment to the symbol.
    Script(&'a Assignment),
}

#[derive(Clone, Copy)]
pub(crate) struct Provided<'a> {
    pub id: SymbolId,
    pub anchor: Anchor<'a>,
    visibility: u8,
}

/// GNU ld's default script defines these in every executable, used or not.
const UNCONDITIONAL: [&str; 3] = ["_edata", "__bss_start", "_end"];

const fn bounds(name: &str, end: bool) -> Anchor<'_> {
    Anchor::Section { name: name.as_bytes(), end }
}

const BUILT_IN: &[(&str, Anchor, u8)] = &[
    ("__ehdr_start", Anchor::FileHeader, STV_HIDDEN),
    ("__executable_start", Anchor::FileHeader, STV_DEFAULT),
    ("__dso_handle", Anchor::FileHeader, STV_HIDDEN),
    ("_GLOBAL_OFFSET_TABLE_", Anchor::GotBase, STV_HIDDEN),
    ("_PROCEDURE_LINKAGE_TABLE_", Anchor::Synthetic(Role::Plt), STV_HIDDEN),
    ("_DYNAMIC", Anchor::Synthetic(Role::Dynamic), STV_HIDDEN),
    ("__GNU_EH_FRAME_HDR", Anchor::Synthetic(Role::UnwindIndex), STV_HIDDEN),
    ("_TLS_MODULE_BASE_", Anchor::TlsStart, STV_HIDDEN),
    ("__tdata_start", bounds(".tdata", false), STV_HIDDEN),
    (GLOBAL_POINTER, Anchor::GlobalPointer, STV_DEFAULT),
    ("__rela_iplt_start", Anchor::IfuncRelocations { end: false }, STV_HIDDEN),
    ("__rela_iplt_end", Anchor::IfuncRelocations { end: true }, STV_HIDDEN),
    ("__preinit_array_start", bounds(".preinit_array", false), STV_HIDDEN),
    ("__preinit_array_end", bounds(".preinit_array", true), STV_HIDDEN),
    ("__init_array_start", bounds(".init_array", false), STV_HIDDEN),
    ("__init_array_end", bounds(".init_array", true), STV_HIDDEN),
    ("__fini_array_start", bounds(".fini_array", false), STV_HIDDEN),
    ("__fini_array_end", bounds(".fini_array", true), STV_HIDDEN),
    ("__etext", Anchor::CodeEnd, STV_DEFAULT),
    ("_etext", Anchor::CodeEnd, STV_DEFAULT),
    ("etext", Anchor::CodeEnd, STV_DEFAULT),
    ("_edata", Anchor::DataEnd, STV_DEFAULT),
    ("edata", Anchor::DataEnd, STV_DEFAULT),
    ("__bss_start", Anchor::BssStart, STV_DEFAULT),
    ("__bss_start__", Anchor::BssStart, STV_DEFAULT),
    ("__bss_end__", Anchor::End, STV_DEFAULT),
    ("_bss_end__", Anchor::End, STV_DEFAULT),
    ("__end__", Anchor::End, STV_DEFAULT),
    ("_end", Anchor::End, STV_DEFAULT),
    ("end", Anchor::End, STV_DEFAULT),
];

fn unconditional(options: &Options, inputs: &Inputs) -> &'static [&'static str] {
    if options.is_executable() && !inputs.directives.replaces_layout { &UNCONDITIONAL } else { &[] }
}

/// The bounds that `--start-stop`, `--physical-image-base` and `--section-order` define, used or not.
fn requested_bounds<'a>(options: &Options, inputs: &Inputs, sections: &Sections<'a>) -> Vec<(Vec<u8>, Anchor<'a>)> {
    let header = options.section_order.contains(&OrderItem::FileHeader);
    let mut bounds = Vec::from_iter(header.then(|| (b"__ehdr_start".to_vec(), Anchor::FileHeader)));
    if !options.start_stop && options.physical_image_base.is_none() {
        return bounds;
    }
    let used = inputs.objects.par_iter().in_small_tasks().enumerate().flat_map_iter(|(file, object)| {
        let ids = (0..object.file.sections.len() as u32).map(move |index| sections.id(file, index));
        ids.filter(|&id| sections.state(id).contains(State::PLACED | State::ALLOCATED)).map(|id| sections.bucket(id))
    });
    let buckets = sections.placement.buckets();
    let names: BTreeSet<&[u8]> =
        used.collect::<foldhash::HashSet<u32>>().iter().map(|&own| buckets[own as usize].output).collect();
    for name in names.into_iter().filter(|name| options.start_stop || is_c_name(name)) {
        let stem = name.strip_prefix(b".").unwrap_or(name).iter();
        let stem: Vec<u8> = stem.map(|&byte| if byte.is_ascii_alphanumeric() { byte } else { b'_' }).collect();
        for (side, end) in [(&b"start_"[..], false), (b"stop_", true)] {
            bounds.extend(options.start_stop.then(|| ([b"__", side, &stem].concat(), Anchor::Section { name, end })));
            let physical = || ([b"__phys_", side, &stem].concat(), Anchor::LoadAddress { name, end });
            bounds.extend(options.physical_image_base.map(|_| physical()));
        }
    }
    bounds
}

pub(super) fn intern_unconditional<'a>(
    session: &'a Session,
    options: &Options,
    inputs: &mut Inputs<'a>,
    sections: &Sections,
) -> Result<()> {
    for (name, _) in requested_bounds(options, inputs, sections) {
        inputs.names.intern(session.files.keep(name))?;
    }
    unconditional(options, inputs).iter().try_for_each(|name| inputs.names.intern(name.as_bytes()).map(drop))
}

/// Defines the symbols that are wanted and that no object defines, and all that scripts assign outright.
pub(super) fn claim<'a>(options: &Options, inputs: &Inputs<'a>, sections: &Sections<'a>, symbols: &mut Symbols<'a>) {
    let mut wanted: foldhash::HashSet<SymbolId> = inputs.roots.iter().copied().collect();
    wanted.extend(unconditional(options, inputs).iter().filter_map(|name| inputs.find(name.as_bytes())));
    let requested = requested_bounds(options, inputs, sections);
    wanted.extend(requested.iter().filter_map(|(name, _)| inputs.find(name)));
    let is_open = |symbols: &Symbols, wanted: &foldhash::HashSet<SymbolId>, id: SymbolId| match symbols.definition(id) {
        Definition::Undefined { .. } => true,
        Definition::Absent => wanted.contains(&id) || symbols[id].flags().contains(Flags::SEEN_BY_SHARED),
        // Libraries export `_end` and `__start_` symbols of their own, which must not stand in for ours.
        Definition::Shared { .. } => {
            wanted.contains(&id) || inputs.objects.iter().any(|object| object.ids.contains(&id))
        }
        _ => false,
    };
    // A PROVIDE that applies may want a symbol that an earlier one provides.
    loop {
        let before = symbols.provided.len();
        for (assignment, _) in inputs.directives.assignments() {
            let Some(id) = inputs.find(assignment.symbol.as_bytes()) else { continue };
            // `x = DEFINED(x) ? x : default` leaves an object's definition alone.
            let is_default = matches!(&assignment.value, Expr::Conditional(test, ..) if matches!(&**test, Expr::Defined(name) if *name == assignment.symbol));
            let yields =
                is_default && matches!(symbols.definition(id), Definition::Object { .. } | Definition::Common { .. });
            if (!assignment.provide && !yields) || is_open(symbols, &wanted, id) {
                define(
                    symbols,
                    id,
                    Anchor::Script(assignment),
                    if assignment.hidden { STV_HIDDEN } else { STV_DEFAULT },
                );
                let mut names = Vec::new();
                symbols_in(&assignment.value, &mut names);
                wanted.extend(names.iter().filter_map(|name| inputs.find(name.as_bytes())));
            }
        }
        if symbols.provided.len() == before {
            break;
        }
    }
    let is_dynamic = symbols.is_dynamic;
    let mut provide = |name: &[u8], anchor, visibility| {
        if let Some(id) = inputs.find(name).filter(|&id| is_open(symbols, &wanted, id)) {
            define(symbols, id, anchor, visibility);
        }
    };
    if options.is_relocatable() {
        return;
    }
    for &(name, anchor, visibility) in BUILT_IN.iter().filter(|(name, ..)| is_dynamic || *name != "_DYNAMIC") {
        provide(name.as_bytes(), anchor, visibility);
    }
    let scripted = inputs.directives.output_sections().map(|section| section.name.as_bytes());
    let mut names: Vec<_> = sections.placement.buckets().iter().map(|bucket| bucket.output).chain(scripted).collect();
    names.retain(|name| is_c_name(name));
    names.sort_unstable();
    let visibility = options.start_stop_visibility.unwrap_or(STV_PROTECTED);
    requested.iter().for_each(|(name, anchor)| provide(name, *anchor, visibility));
    for name in names {
        provide(&[b"__start_", name].concat(), Anchor::Section { name, end: false }, visibility);
        provide(&[b"__stop_", name].concat(), Anchor::Section { name, end: true }, visibility);
    }
    for section in inputs.directives.overlays().flat_map(|overlay| &overlay.sections) {
        for (symbol, end) in overlay_symbols(&section.name).iter().zip([false, true]) {
            provide(symbol.as_bytes(), Anchor::LoadAddress { name: section.name.as_bytes(), end }, STV_DEFAULT);
        }
    }
}

fn define<'a>(symbols: &mut Symbols<'a>, id: SymbolId, anchor: Anchor<'a>, visibility: u8) {
    let provided = Provided { id, anchor, visibility };
    if let Definition::Linker(index) = symbols.definition(id) {
        symbols.provided[index] = provided;
    } else {
        symbols[id].offer(Claim::new(Rank::Linker, 0, symbols.provided.len() as u32));
        symbols.provided.push(provided);
    }
}

pub(super) fn settle(options: &Options, inputs: &Inputs, symbols: &Symbols, exports: &Exports) {
    // Script symbols start out as numbers. One may be an address because a later one is, so this goes on until
    // nothing changes.
    let is_scripted = |id: &SymbolId| matches!(symbols.definition(*id), Definition::Linker(index) if matches!(symbols.provided[index].anchor, Anchor::Script(..)));
    symbols
        .provided
        .iter()
        .filter(|provided| is_scripted(&provided.id))
        .for_each(|p| _ = symbols[p.id].add(Flags::ABSOLUTE));
    let mut is_changing = true;
    while std::mem::take(&mut is_changing) {
        for (assignment, in_section) in inputs.directives.assignments() {
            let Some(id) = inputs.find(assignment.symbol.as_bytes()).filter(is_scripted) else { continue };
            let is_offset = in_section && !matches!(assignment.value, Expr::Unary(UnaryOp::Absolute, _));
            let flags = symbols[id].flags();
            if flags.contains(Flags::ABSOLUTE) && (is_offset || is_address(&assignment.value, options, inputs, symbols))
            {
                symbols[id].set_flags(flags - Flags::ABSOLUTE);
                is_changing = true;
            }
        }
    }
    for provided in &symbols.provided {
        let mut flags = symbols[provided.id].flags() | Flags::of_visibility(provided.visibility);
        match provided.anchor {
            Anchor::Section { name, .. } if is_c_name(name) => flags |= Flags::BOUNDARY,
            Anchor::TlsStart => flags |= Flags::TLS,
            Anchor::End => flags |= Flags::LARGE,
            Anchor::LoadAddress { .. } if !options.is_pic() => flags |= Flags::ABSOLUTE,
            Anchor::Script(Assignment { value: Expr::Symbol(target), .. }) => {
                let target = inputs.find(target.as_bytes()).map(|id| symbols[id].flags()).unwrap_or_default();
                flags |= target & (Flags::FUNCTION | Flags::TLS | Flags::IFUNC | Flags::LARGE);
            }
            _ => {}
        }
        // The loader sets gp from the executable's, before it runs any of the executable's code.
        if inputs.name(provided.id) == GLOBAL_POINTER.as_bytes() {
            flags |= if options.is_shared() { Flags::HIDDEN } else { Flags::LISTED };
        }
        let flags =
            exports.decide(symbols, provided.id, inputs.name(provided.id), &provided.symbol(flags), flags, false);
        symbols[provided.id].set_flags(flags);
    }
}

impl Provided<'_> {
    /// The symbol's type and binding, as if an object had defined it.
    pub fn symbol(&self, flags: Flags) -> Sym {
        let kinds = [(Flags::IFUNC, STT_GNU_IFUNC), (Flags::FUNCTION, STT_FUNC), (Flags::TLS, STT_TLS)];
        let kind = kinds.iter().find(|(flag, _)| flags.contains(*flag)).map_or(STT_NOTYPE, |(_, kind)| *kind);
        Sym { info: STB_GLOBAL << 4 | kind, ..Sym::default() }
    }
}

/// Whether the expression's value moves with the output, rather than being a plain number.
fn is_address(expression: &Expr, options: &Options, inputs: &Inputs, symbols: &Symbols) -> bool {
    let moves = |operand: &Expr| is_address(operand, options, inputs, symbols);
    match expression {
        Expr::Dot | Expr::Unary(UnaryOp::AlignDot, _) | Expr::Section(SectionProperty::Address, _) => true,
        Expr::Binary(BinaryOp::DataSegmentAlign | BinaryOp::DataSegmentRelroEnd, ..) => true,
        Expr::Symbol(name) => inputs
            .find(name.as_bytes())
            .is_some_and(|id| symbols.is_defined(id) && !symbols[id].flags().contains(Flags::ABSOLUTE)),
        // Code that can be loaded anywhere has no use for the address at which it was linked.
        Expr::Unary(UnaryOp::Absolute, operand) => options.is_pic() && moves(operand),
        Expr::Section(SectionProperty::LoadAddress, _) => options.is_pic(),
        Expr::Binary(BinaryOp::Subtract, left, right) => moves(left) && !moves(right),
        Expr::Binary(
            BinaryOp::Add | BinaryOp::Align | BinaryOp::Min | BinaryOp::Max | BinaryOp::BitAnd | BinaryOp::BitOr,
            left,
            right,
        )
        | Expr::Conditional(_, left, right) => moves(left) || moves(right),
        _ => false,
    }
}
