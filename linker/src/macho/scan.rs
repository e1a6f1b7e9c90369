//! Walks the live relocations once, to find the GOT slots, stubs, imports and libraries that the output needs, and the
//! references that cannot be satisfied.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use object::macho;
use rayon::prelude::*;

use super::atoms::{AtomId, Relocation, Target};
use super::cpu::{Field, Shape, Via};
use super::explain::{self, Site};
use super::load::{Mentions, SymbolId};
use super::mark::Live;
use super::options::{Linkage, Undefined};
use super::resolve::{Program, Symbol, Traits, Value};
use super::stubs::BINDER;
use crate::diagnostics::{Result, bail};
use crate::tasks::SmallTasks;

/// A symbol's entry names its library in one byte, whose top values are reserved.
const MAX_LIBRARIES: usize = 253;

const USED: u8 = 1;
const GOT: u8 = 1 << 1;
const STUB: u8 = 1 << 2;

/// What a relocation's field is made to point to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    Direct,
    /// Direct, once the load from the GOT is rewritten.
    Relaxed,
    Got,
    Stub,
}

/// `symbol` is `None` for a target that is not global.
#[inline]
pub(super) fn route(via: Via, symbol: Option<&Symbol>) -> Route {
    let is_bound = || symbol.is_some_and(|symbol| symbol.traits.contains(Traits::BOUND));
    match via {
        Via::Direct => Route::Direct,
        Via::Call if is_bound() => Route::Stub,
        Via::Call => Route::Direct,
        // A constant does not slide with the code, so no relative instruction can compute it.
        Via::Load if !is_bound() && !symbol.is_some_and(|symbol| matches!(symbol.value, Value::Absolute(_))) => {
            Route::Relaxed
        }
        Via::Load | Via::Got => Route::Got,
    }
}

pub(super) struct Dependency {
    pub dylib: u32,
    pub command: macho::LoadCommandType,
}

#[derive(Default)]
pub(super) struct Needs {
    /// The GOT holds these globals, and then these places in atoms.
    pub global_slots: Vec<SymbolId>,
    pub local_slots: Vec<(AtomId, u32)>,
    /// The first `lazy_count` jump through lazy pointers, and the rest through the GOT.
    pub stubs: Vec<SymbolId>,
    pub lazy_count: usize,
    /// For each name, the index of its GOT slot and of its stub.
    indices: Vec<[u32; 2]>,
    /// By name.
    pub imports: Vec<SymbolId>,
    /// By ordinal.
    pub dependencies: Vec<Dependency>,
    /// For each dylib, its ordinal.
    ordinals: Vec<i32>,
}

impl Needs {
    pub fn slot_count(&self) -> usize {
        self.global_slots.len() + self.local_slots.len()
    }

    #[inline]
    pub fn global_slot(&self, id: SymbolId) -> u32 {
        self.indices[id.index()][0]
    }

    #[inline]
    pub fn slot(&self, object: u32, target: Target, offset: u32) -> u32 {
        let index = match target {
            Target::Symbol(id) => return self.global_slot(id),
            Target::Atom(index) => index,
            Target::Zero => 0,
        };
        (self.global_slots.len() + self.local_slots.partition_point(|slot| *slot < (AtomId { object, index }, offset)))
            as u32
    }

    #[inline]
    pub fn stub(&self, id: SymbolId) -> u32 {
        self.indices[id.index()][1]
    }

    /// Where the loader looks for a symbol, leaving weak coalescing aside.
    pub fn ordinal(&self, program: &Program, id: SymbolId) -> i32 {
        match program.symbol(id).value {
            _ if program.inputs.options.flat_namespace => macho::BIND_SPECIAL_DYLIB_FLAT_LOOKUP.0,
            Value::Import(Some(dylib)) => self.library_ordinal(dylib),
            Value::Import(None) => macho::BIND_SPECIAL_DYLIB_FLAT_LOOKUP.0,
            _ => macho::BIND_SPECIAL_DYLIB_SELF.0,
        }
    }

    pub fn library_ordinal(&self, dylib: u32) -> i32 {
        self.ordinals[dylib as usize]
    }
}

struct Scanner<'s, 'a> {
    program: &'s Program<'a>,
    uses: &'s [AtomicU8],
    local_slots: Vec<(AtomId, u32)>,
    undefined: Vec<(SymbolId, Site)>,
}

pub(super) fn relocations(program: &Program, live: &Live) -> Result<Needs> {
    let inputs = &program.inputs;
    let uses: Vec<AtomicU8> = bytemuck::zeroed_vec(inputs.table.len());
    let scan = |object| {
        let mut scanner = Scanner { program, uses: &uses, local_slots: Vec::new(), undefined: Vec::new() };
        scanner.scan_object(object, live);
        (scanner.local_slots, scanner.undefined)
    };
    let (local_slots, undefined): (Vec<_>, Vec<_>) =
        program.order.par_iter().in_small_tasks().copied().map(scan).unzip();
    report_undefined(program, undefined.concat());
    inputs.session.diagnostics.check()?;

    let add = |id: SymbolId, bits| uses[id.index()].fetch_or(bits, Relaxed);
    let has = |id: SymbolId, bits| uses[id.index()].load(Relaxed) & bits != 0;
    let entry = inputs.options.entry_name().and_then(|name| inputs.table.find(name));
    entry.filter(|&id| matches!(program.symbol(id).value, Value::Import(_))).map(|id| add(id, USED | STUB));

    let mut needs = Needs { local_slots: local_slots.concat(), ..Needs::default() };
    needs.local_slots.sort_unstable();
    needs.local_slots.dedup();
    let binder = inputs.table.find(BINDER).filter(|&id| matches!(program.symbol(id).value, Value::Import(Some(_))));
    let binder = binder.filter(|_| !inputs.uses_chained_fixups() && !inputs.options.bind_at_load);
    let is_lazy = |id: &SymbolId| {
        let Symbol { value, traits } = program.symbol(*id);
        binder.is_some() && matches!(value, Value::Import(_)) && !traits.contains(Traits::WEAK_DEFINITION)
    };
    let (lazy, eager): (Vec<_>, Vec<_>) = program.sorted_symbols(|id, _| has(id, STUB)).into_iter().partition(is_lazy);
    for &id in eager.iter().chain(binder.iter().filter(|_| !lazy.is_empty())) {
        add(id, USED | GOT);
    }
    (needs.lazy_count, needs.stubs) = (lazy.len(), [lazy, eager].concat());
    needs.global_slots = program.sorted_symbols(|id, _| has(id, GOT));
    needs.indices = bytemuck::zeroed_vec(inputs.table.len());
    for (column, list) in [&needs.global_slots, &needs.stubs].into_iter().enumerate() {
        list.iter().zip(0..).for_each(|(id, index)| needs.indices[id.index()][column] = index);
    }

    needs.imports = program.sorted_symbols(|id, symbol| {
        let is_mentioned = || !inputs.options.dead_strip && inputs.table.mentions(id).contains(Mentions::REFERENCED);
        matches!(symbol.value, Value::Import(_))
            && (has(id, USED) || symbol.traits.contains(Traits::ROOT) || is_mentioned() && inputs.import(id).is_some())
            && inputs.table.definition(id).is_none()
    });
    check_imports(program, &needs.imports);
    choose_libraries(program, &mut needs)?;
    inputs.session.diagnostics.check().map(|()| needs)
}

impl Scanner<'_, '_> {
    fn scan_object(&mut self, object: u32, live: &Live) {
        let atoms = &self.program.atoms[object as usize];
        for index in live.among(object, 0..atoms.list.len() as u32) {
            let (id, atom) = (AtomId { object, index }, &atoms.list[index as usize]);
            for relocation in atoms.relocations(atom) {
                self.scan(Site { atom: id, offset: relocation.offset }, relocation);
            }
            for (target, offset) in atoms.unwind_of(index).filter_map(|entry| entry.personality) {
                self.reach(Site { atom: id, offset: atom.offset }, target, offset, Via::Got);
            }
        }
    }

    #[inline]
    fn reach(&mut self, site: Site, target: Target, offset: u32, via: Via) {
        match target {
            Target::Symbol(id) => {
                let symbol = self.program.symbol(id);
                let bits = match route(via, Some(symbol)) {
                    _ if matches!(symbol.value, Value::Undefined | Value::Unlinked) => {
                        return self.undefined.push((id, site));
                    }
                    Route::Got => USED | GOT,
                    Route::Stub => USED | STUB,
                    Route::Direct if symbol.traits.contains(Traits::BOUND) => USED,
                    Route::Direct | Route::Relaxed => return,
                };
                if self.uses[id.index()].load(Relaxed) & bits != bits {
                    self.uses[id.index()].fetch_or(bits, Relaxed);
                }
            }
            Target::Atom(index) if via == Via::Got => self.local_slots.push((AtomId { index, ..site.atom }, offset)),
            _ => {}
        }
    }

    #[inline]
    fn scan(&mut self, site: Site, relocation: &Relocation) {
        let shape = relocation.shape;
        for target in [relocation.target()].into_iter().chain(relocation.subtrahend()) {
            self.reach(site, target, relocation.offset_in_target(), shape.via);
            let Target::Symbol(id) = target else { continue };
            let symbol = self.program.symbol(id);
            let is_thread_local = symbol.traits.contains(Traits::THREAD_LOCAL);
            let problem = match symbol.value {
                Value::Import(_) if shape.via == Via::Direct && shape.field != Field::Pointer => {
                    "is in a dylib, so only a pointer, a call or a load from the GOT can reach it\n  \
                     hint: declare it without hidden visibility, or use @GOTPCREL or @GOTPAGE in assembly"
                }
                Value::Import(_) if shape.via == Via::Call && relocation.addend != 0 => {
                    "is in a dylib, so a branch cannot go into the middle of it"
                }
                Value::Absolute(_) if is_relative_to_code(shape) && self.program.inputs.is_position_independent() => {
                    "is a constant, so its distance from code that slides is not known\n  hint: load it from the GOT"
                }
                Value::Undefined | Value::Unlinked | Value::Import(None) => continue,
                _ if shape.is_thread_local && !is_thread_local => "is not thread-local, but is used as if it were",
                _ if !shape.is_thread_local && is_thread_local && shape.field != Field::Pointer => {
                    "is thread-local, but is not used as such"
                }
                _ => continue,
            };
            explain::bad_reference(self.program, site.atom, relocation, problem);
        }
    }
}

fn is_relative_to_code(shape: Shape) -> bool {
    let is_relative = matches!(shape.field, Field::Relative8 | Field::Relative32 | Field::Branch26 | Field::Page21);
    is_relative && matches!(shape.via, Via::Direct | Via::Call)
}

fn report_undefined(program: &Program, references: Vec<(SymbolId, Site)>) {
    let mut sites: BTreeMap<&[u8], (SymbolId, Vec<Site>)> = BTreeMap::new();
    for (id, site) in references {
        let known = &mut sites.entry(program.name(id)).or_insert((id, Vec::new())).1;
        // The two halves of an arm64 address are one reference.
        if known.last().is_none_or(|last| last.atom != site.atom) {
            known.push(site);
        }
    }
    // Finding source lines and near names is slow, so it is done only for errors that will be printed.
    let limit = Some(program.inputs.session.diagnostics.error_limit.load(Relaxed)).filter(|&limit| limit != 0);
    let mut missing: Vec<_> =
        sites.into_values().map(|(id, sites)| (explain::name(&program.inputs, program.name(id)), id, sites)).collect();
    missing.sort_by(|a, b| a.0.cmp(&b.0));
    missing.par_iter().enumerate().for_each(|(number, (name, id, sites))| {
        if limit.is_some_and(|limit| number >= limit) {
            return program.inputs.session.diagnostics.error(format_args!("undefined symbol: {name}"));
        }
        explain::undefined(program, *id, sites, number);
    });
}

fn check_imports(program: &Program, imports: &[SymbolId]) {
    let inputs = &program.inputs;
    for &id in imports {
        let (symbol, name) = (program.symbol(id), || explain::name(inputs, program.name(id)));
        if inputs.options.no_weak_imports && symbol.traits.contains(Traits::WEAK_IMPORT) {
            inputs
                .session
                .diagnostics
                .error(format_args!("{} is a weak import, which -no_weak_imports forbids", name()));
        }
        if inputs.options.undefined == Undefined::Warn && symbol.value == Value::Import(None) {
            inputs.session.diagnostics.warn(format_args!("undefined symbol: {}", name()));
        }
    }
}

fn choose_libraries(program: &Program, needs: &mut Needs) -> Result<()> {
    let (dylibs, options) = (&program.inputs.dylibs, program.inputs.options);
    // For each dylib that is used, whether all its imports are weak.
    let mut is_optional = vec![None; dylibs.len()];
    for symbol in needs.imports.iter().map(|&id| program.symbol(id)) {
        if let Value::Import(Some(dylib)) = symbol.value {
            *is_optional[dylib as usize].get_or_insert(true) &= symbol.traits.contains(Traits::WEAK_IMPORT);
        }
    }
    let mut order: Vec<usize> = (0..dylibs.len()).collect();
    order.sort_by_key(|&index| dylibs[index].position);
    needs.ordinals = vec![macho::BIND_SPECIAL_DYLIB_MAIN_EXECUTABLE.0; dylibs.len()];
    for index in order {
        let (dylib, linkage) = (&dylibs[index], dylibs[index].linkage);
        // dyld refuses a program that does not depend on libSystem.
        let is_strippable = options.dead_strip_dylibs && !dylib.install_name.starts_with(b"/usr/lib/libSystem.")
            || dylib.is_dead_strippable;
        let is_kept = is_optional[index].is_some()
            || linkage.intersects(Linkage::NEEDED | Linkage::REEXPORT)
            || linkage.contains(Linkage::EXPLICIT) && !is_strippable;
        let command = match () {
            () if !is_kept || linkage.contains(Linkage::BUNDLE_LOADER) => continue,
            () if linkage.contains(Linkage::REEXPORT) => macho::LC_REEXPORT_DYLIB,
            () if linkage.contains(Linkage::WEAK) || is_optional[index] == Some(true) => macho::LC_LOAD_WEAK_DYLIB,
            () if linkage.contains(Linkage::UPWARD) => macho::LC_LOAD_UPWARD_DYLIB,
            () => macho::LC_LOAD_DYLIB,
        };
        needs.dependencies.push(Dependency { dylib: index as u32, command });
        needs.ordinals[index] = needs.dependencies.len() as i32;
    }
    if needs.dependencies.len() > MAX_LIBRARIES && !options.flat_namespace {
        bail!(
            "the output depends on {} dylibs, and at most {MAX_LIBRARIES} fit\n  hint: try -dead_strip_dylibs",
            needs.dependencies.len()
        );
    }
    Ok(())
}
