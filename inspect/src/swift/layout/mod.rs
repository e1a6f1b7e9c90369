//! Gives each type its layout: what the binary records, and for the rest what the engine computes.

mod frozen;
mod libraries;
mod lower;
mod world;

use std::cell::RefCell;
use std::sync::Arc;

use kabi::layout::swift::{
    self as engine, Abi, Arch, Body, DeclId, Definition, Definitions, Engine, Layout, Os, Recorded, Shape, Strategy,
    Target,
};
use kabi::metadata::ObjectFormat;

pub(super) use libraries::Libraries;
use libraries::Platform;
use lower::Lowering;
use world::{Entry, World};

use super::model::{BetterOrder, Bytes, CasePattern, Era, LayoutSource, Tagging, TypeDecl, TypeKind, TypeLayout};
use super::unit::{Stored, Unit};
use super::{Decoded, Layouts, nodes};
use crate::Error;
use crate::image::Image;

/// Marks a [`DeclId`] that is to be laid out from its fields even if it is distrusted.
const FROM_FIELDS: u64 = 1 << 63;
/// The most bytes of bit patterns that one enum gets, and one image.
const MAX_PATTERNS: (u64, u64) = (1 << 20, 1 << 26);

/// What is found for one type.
#[derive(Default)]
struct Placed {
    layout: TypeLayout,
    fields: Vec<PlacedField>,
}

#[derive(Clone, Default)]
struct PlacedField {
    offset: Option<u64>,
    layout: Option<Arc<Layout>>,
    pattern: Option<CasePattern>,
}

pub(super) fn lay_out(
    images: &[Image<'_>],
    decoded: &mut [Result<Decoded, Error>],
    libraries: &Libraries,
    layouts: Layouts,
) {
    if layouts == Layouts::None {
        return;
    }
    let mut groups: foldhash::HashMap<_, Vec<(&Image<'_>, &mut Unit)>> = Default::default();
    for (image, decoded) in images.iter().zip(decoded) {
        for unit in decoded.iter_mut().flat_map(|decoded| &mut decoded.units) {
            groups.entry((Platform::of(image), unit.era)).or_default().push((image, unit));
        }
    }
    for ((platform, era), mut group) in groups {
        let needs = group.iter().flat_map(|(image, _)| libraries.needs_of(image)).collect();
        let world = World::new(group.iter().map(|(_, unit)| &**unit), needs, libraries, platform);
        let (target, is_known) = target(group[0].0, era);
        let layouts = if is_known { layouts } else { Layouts::Recorded };
        let placed = place_all(
            &RefCell::new(Lowering::new(world, target, layouts != Layouts::Computed)),
            group.len(),
            target,
            layouts,
        );
        let types =
            group.iter_mut().flat_map(|(_, unit)| &mut unit.types).filter(|declared| !declared.facts.is_unlisted);
        for (declared, placed) in types.zip(placed) {
            declared.layout = placed.layout;
            for (field, placed) in declared.fields.iter_mut().zip(placed.fields) {
                (field.offset, field.size, field.pattern) =
                    (placed.offset, placed.layout.map(|layout| layout.size), placed.pattern);
            }
        }
    }
}

/// The engine's target, and whether it has the rules of this very CPU.
fn target(image: &Image<'_>, era: Era) -> (Target, bool) {
    let arch = match image.arch() {
        "x86_64" | "x86_64h" => Some(Arch::X86_64),
        "aarch64" | "arm64" | "arm64e" => Some(Arch::Aarch64),
        "i386" => Some(Arch::X86),
        _ => (image.pointer_size() == 4 && !image.is_big_endian()).then_some(Arch::Arm),
    };
    let os = match image.format().family() {
        ObjectFormat::MachO => Os::Darwin,
        ObjectFormat::Coff => Os::Windows,
        _ => Os::Linux,
    };
    let abi = match era {
        Era::Swift3 | Era::Swift4 => Abi::Swift3,
        Era::Swift42 => Abi::Swift4_2,
        Era::Stable => Abi::Stable,
        Era::Abi2017 => Abi::Document2017,
    };
    let alike = if image.pointer_size() == 4 { Arch::Arm } else { Arch::Aarch64 };
    (Target::new(arch.unwrap_or(alike), os, abi), arch.is_some())
}

struct Source<'s, 'w>(&'s RefCell<Lowering<'w>>);

impl Definitions for Source<'_, '_> {
    fn definition(&self, id: DeclId) -> Option<Definition> {
        let mut lowering = self.0.borrow_mut();
        let mut definition = lowering.definition(DeclId(id.0 & !FROM_FIELDS))?;
        if let Some(&recorded) = lowering.distrusted.get(&id) {
            (definition.body, definition.recorded) = (Body::Opaque, Some(recorded));
        }
        Some(definition)
    }
}

/// Lays out the listed types of the first `own` units.
fn place_all(lowering: &RefCell<Lowering<'_>>, own: usize, target: Target, layouts: Layouts) -> Vec<Placed> {
    let units = lowering.borrow().world.units[..own].to_vec();
    let listed = || {
        let types = units
            .iter()
            .enumerate()
            .flat_map(|(number, unit)| (0..).zip(&unit.types).map(move |(index, declared)| (number, index, declared)));
        types.filter(|(_, _, declared)| !declared.facts.is_unlisted)
    };
    let mut placer =
        Placer { engine: Engine::new(target, Source(lowering)), lowering, layouts, patterns_left: MAX_PATTERNS.1 };
    if layouts == Layouts::Best {
        for (unit, index, _) in listed() {
            lowering.borrow_mut().id(Entry::Type(unit, index));
        }
        let mismatches = placer.find_mismatches();
        if !mismatches.is_empty() {
            lowering.borrow_mut().distrusted = mismatches;
            placer.engine = Engine::new(target, Source(lowering));
        }
    }
    listed().map(|(unit, index, declared)| placer.place(unit, index, declared)).collect()
}

struct Placer<'s, 'w> {
    engine: Engine<Source<'s, 'w>>,
    lowering: &'s RefCell<Lowering<'w>>,
    layouts: Layouts,
    patterns_left: u64,
}

impl Placer<'_, '_> {
    /// The types whose fields do not explain their recorded layout, as with `@_rawLayout` or an `@objc` enum. Laying
    /// out one type brings in the ones that it uses.
    fn find_mismatches(&mut self) -> foldhash::HashMap<DeclId, Recorded> {
        let mut mismatches = foldhash::HashMap::default();
        for id in (0..).map(DeclId) {
            let Some(entry) = self.lowering.borrow().declarations.get(id.0 as usize).cloned() else { break };
            let Entry::Type(number, index) = entry else { continue };
            let unit = self.lowering.borrow().world.units[number].clone();
            let unbound = self.engine.unbound(id);
            let computed = self.engine.layout(&unbound).ok().map(|layout| figures(&layout));
            let Some(recorded) = self.recorded_value(number, &unit.types[index]) else { continue };
            let essence = |layout: Recorded| (layout.size, layout.alignment, layout.extra_inhabitants);
            if computed.is_none_or(|computed| essence(computed) != essence(recorded)) {
                mismatches.extend(
                    (computed.is_some() || matches!(unit.types[index].facts.stored, Some(Stored::SameAs(_))))
                        .then_some((id, recorded)),
                );
            }
        }
        mismatches
    }

    /// The recorded layout of a struct or an enum.
    fn recorded_value(&mut self, unit: usize, declared: &TypeDecl) -> Option<Recorded> {
        match declared.facts.stored {
            _ if declared.kind == TypeKind::Class => None,
            Some(Stored::Value { layout, .. }) => Some(layout),
            Some(Stored::SameAs(node)) => {
                let lowered = self.lowering.borrow_mut().closed(unit, node);
                self.engine.layout(&lowered).ok().as_deref().map(figures)
            }
            _ => self.lowering.borrow().world.units[unit].builtins.get(&declared.scope.id).copied(),
        }
    }

    fn place(&mut self, unit: usize, index: usize, declared: &TypeDecl) -> Placed {
        let mut placed = Placed {
            layout: self.recorded(unit, declared),
            fields: vec![PlacedField::default(); declared.fields.len()],
        };
        if placed.layout.size.is_some() {
            placed
                .fields
                .iter_mut()
                .zip(&declared.facts.offsets)
                .for_each(|(field, &offset)| field.offset = Some(offset));
        }
        if self.layouts == Layouts::Recorded {
            return placed;
        }
        let id = self.lowering.borrow_mut().id(Entry::Type(unit, index));
        let is_distrusted = self.lowering.borrow().distrusted.contains_key(&id);
        let unbound = self.engine.unbound(DeclId(id.0 | if is_distrusted { FROM_FIELDS } else { 0 }));
        let computed = match declared.kind {
            TypeKind::Class => self.engine.instance(&unbound).ok().map(|instance| TypeLayout {
                size: Some(instance.size),
                alignment: Some(instance.alignment),
                inherited_size: Some(instance.start),
                ..TypeLayout::default()
            }),
            _ => self.engine.layout(&unbound).ok().as_deref().map(value_layout),
        };
        let agrees = placed.layout.size.is_none()
            || computed.as_ref().is_none_or(|computed| computed.size == placed.layout.size);
        match computed {
            Some(computed) if placed.layout.size.is_none() => {
                placed.layout = TypeLayout { source: Some(LayoutSource::Computed), ..computed }
            }
            Some(computed) if agrees => placed.layout.inherited_size = computed.inherited_size,
            None if declared.kind == TypeKind::Class => {
                placed.layout.inherited_size = self.engine.inherited_size(&unbound).ok()
            }
            _ => {}
        }
        if declared.kind == TypeKind::Enum {
            if let Some(layout) = self.engine.layout(&unbound).ok().filter(|_| agrees) {
                self.tag(&layout, &mut placed);
            } else if let Ok(payloads) = self.engine.fields(&unbound) {
                placed.fields.iter_mut().zip(payloads).for_each(|(case, known)| case.layout = known.layout);
            }
            return placed;
        }
        match self.engine.fields(&unbound) {
            Ok(known) => {
                for (field, known) in placed.fields.iter_mut().zip(known) {
                    (field.offset, field.layout) = (field.offset.or(known.offset.filter(|_| agrees)), known.layout);
                }
            }
            // An imported struct has its offsets from C, but its fields' types still have their sizes.
            Err(_) => {
                for (field, own) in placed.fields.iter_mut().zip(&declared.fields) {
                    let lowered = own.type_name.as_ref().map(|name| self.lowering.borrow_mut().closed(unit, name.node));
                    field.layout = lowered.and_then(|lowered| self.engine.layout(&lowered).ok());
                }
            }
        }

        if !nodes::is_foreign_module(&declared.scope.module) {
            find_slack(&mut placed, declared.kind);
        }
        placed
    }

    fn recorded(&mut self, unit: usize, declared: &TypeDecl) -> TypeLayout {
        let layout = match declared.facts.stored {
            _ if self.layouts == Layouts::Computed && !nodes::is_foreign_module(&declared.scope.module) => None,
            Some(Stored::Instance { size, alignment }) => self.keeps_offsets(unit, declared).then(|| TypeLayout {
                size: Some(size),
                alignment: Some(alignment),
                ..TypeLayout::default()
            }),
            Some(Stored::Value { layout, stride }) => {
                Some(TypeLayout { stride: Some(stride), ..value_layout(&Layout::opaque(layout)) })
            }
            _ => self.recorded_value(unit, declared).map(|layout| value_layout(&Layout::opaque(layout))),
        };
        layout.map(|layout| TypeLayout { source: Some(LayoutSource::Recorded), ..layout }).unwrap_or_default()
    }

    /// Whether a class's recorded offsets hold when it runs. Objective-C moves them past the instance variables of an
    /// ancestor, of which only NSObject's are known.
    fn keeps_offsets(&self, mut unit: usize, declared: &TypeDecl) -> bool {
        let mut superclass = declared.superclass.clone().filter(|_| declared.facts.has_objc_ancestor);
        let world = &mut self.lowering.borrow_mut().world;
        for _ in 0..256 {
            let Some(name) = superclass.filter(|name| &**name != "__C.NSObject") else { return true };
            let source = world.units[unit].clone();
            let id = nodes::id(source.tree.node(name.node), &source.private_names).unwrap_or_default();
            let Some(Entry::Type(found, index)) = world.find(&id, unit) else { return false };
            let ancestor = &world.units[found].types[index];
            if nodes::is_foreign_module(&ancestor.scope.module) || ancestor.facts.is_incomplete {
                return false;
            }
            (unit, superclass) = (found, ancestor.superclass.clone());
        }
        false
    }

    fn tag(&mut self, layout: &Layout, placed: &mut Placed) {
        let Shape::Enum(cases) = &layout.shape else { return };
        let cost = layout.size.saturating_mul(cases.cases().len() as u64 + 1);
        let shows_bits = cost <= MAX_PATTERNS.0.min(self.patterns_left);
        self.patterns_left -= if shows_bits { cost } else { 0 };
        let bytes = |bits: engine::Bits| Bytes(bits.bytes().to_vec());
        placed.layout.tagging = Some(Tagging {
            strategy: match cases.strategy {
                Strategy::Empty => "empty",
                Strategy::SingleCase => "single-case",
                Strategy::CLike => "c-like",
                Strategy::SinglePayload => "single-payload",
                Strategy::MultiPayload => "multi-payload",
            },
            payload_size: cases.payload_size,
            tag_size: cases.tag_size,
            tag_mask: shows_bits.then(|| cases.tag_bits()).flatten().map(bytes),
        });
        for (index, (field, case)) in placed.fields.iter_mut().zip(cases.cases()).enumerate() {
            field.layout.clone_from(&case.payload);
            let pattern = shows_bits.then(|| cases.pattern(index)).flatten();
            field.pattern =
                pattern.map(|pattern| CasePattern { mask: bytes(pattern.mask), value: bytes(pattern.value) });
        }
    }
}

fn figures(layout: &Layout) -> Recorded {
    let Layout { size, alignment, trivial, bitwise_takable, .. } = *layout;
    Recorded { size, alignment, extra_inhabitants: layout.extra_inhabitant_count(), trivial, bitwise_takable }
}

fn value_layout(layout: &Layout) -> TypeLayout {
    TypeLayout {
        size: Some(layout.size),
        stride: Some(layout.stride()),
        alignment: Some(layout.alignment),
        extra_inhabitants: Some(layout.extra_inhabitant_count()),
        ..TypeLayout::default()
    }
}

/// Finds the padding of a struct or class whose fields are all known, and an order of them with less.
fn find_slack(placed: &mut Placed, kind: TypeKind) {
    let fields = placed.fields.iter().map(|field| {
        Some(engine::Field {
            offset: field.offset.filter(|&offset| offset <= u32::MAX.into())?,
            layout: field.layout.clone()?,
        })
    });
    let start = if kind == TypeKind::Class { placed.layout.inherited_size } else { Some(0) };
    let (Some(fields), Some(start), Some(size)) = (fields.collect::<Option<Vec<_>>>(), start, placed.layout.size)
    else {
        return;
    };
    placed.layout.padding = engine::padding(start, &fields);
    if !placed.layout.padding.is_empty() {
        let best = engine::best_order(start, &fields);
        placed.layout.better_order = (best.size < size).then_some(BetterOrder { order: best.order, size: best.size });
    }
}
