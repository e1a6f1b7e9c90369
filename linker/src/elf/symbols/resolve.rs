//! The resolve pass. Every file offers its claims at once and the largest wins; then each winner describes its symbol.

use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use rayon::prelude::*;

use super::exports::Exports;
use super::{Claim, Common, Flags, Rank, Symbols, provided};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::input::object::{Object, Use};
use crate::elf::input::shared::Role;
use crate::elf::input::{Inputs, SymbolId};
use crate::elf::options::Options;
use crate::elf::raw::*;
use crate::elf::sections::{Sections, State};
use crate::session::Session;
use crate::sys::memory::{looking_ahead, prefetch};
use crate::tasks::SmallTasks;

/// How far ahead the loops over an object's symbols prefetch.
const AHEAD: usize = 12;

/// Also returns the definitions that lost to another strong one: (object, symbol).
pub(crate) fn resolve<'a>(
    session: &'a Session,
    options: &'a Options,
    mut inputs: Inputs<'a>,
    mut sections: Sections<'a>,
) -> Result<(Link<'a>, Vec<(usize, u32)>)> {
    provided::intern_unconditional(session, options, &mut inputs, &sections)?;
    let mut needed: Vec<usize> = (0..inputs.shared.len()).filter(|&i| inputs.shared[i].role == Role::Needed).collect();
    needed.sort_by_key(|&library| inputs.shared[library].arrival);
    let mut symbols = Symbols {
        table: bytemuck::zeroed_vec(inputs.names.id_limit()),
        version_indexes: Vec::new(),
        owned: Vec::new(),
        is_dynamic: options.is_pic() || !needed.is_empty(),
        needed,
        imported: Vec::new(),
        commons: Vec::new(),
        provided: Vec::new(),
        versions: Vec::new(),
    };
    let exports = Exports::new(session, options, &inputs, &mut symbols)?;
    let imports_commons = inputs.directives.no_define_common && options.is_shared();
    let offer = |(file, object): (usize, &Object)| {
        let commons =
            offer_object(&symbols, &sections, file, object, imports_commons).map_err(|error| error.at(object.origin));
        session.diagnostics.keep_going(commons).unwrap_or_default()
    };
    let commons: Vec<Vec<u32>> = inputs.objects.par_iter().in_small_tasks().enumerate().map(offer).collect();
    session.diagnostics.check()?;
    offer_shared(&symbols, &inputs);
    provided::claim(options, &inputs, &sections, &mut symbols);

    let settler = Settler { options, inputs: &inputs, sections: &sections, symbols: &symbols, exports: &exports };
    let (owned, duplicates): (Vec<_>, Vec<_>) =
        (0..inputs.objects.len()).into_par_iter().in_small_tasks().map(|file| settler.settle(file)).unzip();
    provided::settle(options, &inputs, &symbols, &exports);
    exports.check_named(session, &inputs, &symbols);
    symbols.owned = owned;
    symbols.imported = settle_imports(&symbols, &inputs);
    symbols.commons = combine_commons(session, options, &inputs, &symbols, &commons);
    let near_commons = symbols.commons.iter().filter(|common| !symbols[common.id].flags().contains(Flags::LARGE));
    sections.near_size = near_commons.fold(sections.near_size, |sum, common| sum.wrapping_add(common.size));
    let link = Link {
        session,
        options,
        cpu: inputs.machine.cpu(),
        inputs,
        sections,
        symbols,
        late_problems: Default::default(),
    };
    Ok((link, if options.allow_multiple_definition { Vec::new() } else { duplicates.concat() }))
}

/// Returns the indexes of the object's common symbols.
fn offer_object(
    symbols: &Symbols,
    sections: &Sections,
    file: usize,
    object: &Object,
    imports_commons: bool,
) -> Result<Vec<u32>> {
    let mut commons = Vec::new();
    let ids = looking_ahead(&object.ids, AHEAD, |&id| symbols.prefetch(id));
    for ((index, symbol), &id) in (object.first_global as u32..).zip(object.globals()).zip(ids) {
        prefetch(object.symbols, index as usize + 2 * AHEAD);
        let section = object.section_of(symbol, index);
        object.file.section(section)?;
        let mut flags = Flags::of_visibility(symbol.other);
        let rank = if symbol.is_undefined() || sections.state(sections.id(file, section)).contains(State::DUPLICATE) {
            flags.set(Flags::STRONGLY_REFERENCED, !symbol.is_weak());
            Rank::Reference
        } else if symbol.is_common() && imports_commons {
            flags |= Flags::STRONGLY_REFERENCED;
            Rank::Reference
        } else if symbol.is_common() {
            if !symbol.value.max(1).is_power_of_two() || symbol.value > 1 << 32 || symbol.size >= 1 << 47 {
                bail!("corrupt file: a common symbol has size {} and alignment {}", { symbol.size }, { symbol.value });
            }
            commons.push(index);
            Rank::Common
        } else if symbol.binding() == STB_GLOBAL {
            Rank::Strong
        } else {
            Rank::Weak
        };
        symbols[id].add(flags);
        symbols[id].offer(Claim::new(rank, file, index));
    }
    Ok(commons)
}

fn offer_shared(symbols: &Symbols, inputs: &Inputs) {
    inputs.shared.par_iter().enumerate().filter(|(_, library)| library.role != Role::Unused).for_each(
        |(number, library)| {
            let position = symbols.needed.iter().position(|&needed| needed == number);
            for (index, &id) in library.ids.iter().enumerate() {
                let is_defined = !library.symbols[index].is_undefined();
                let old = symbols[id]
                    .add(Flags::SEEN_BY_SHARED | if is_defined { Flags::DEFINED_BY_SHARED } else { Flags::empty() });
                if let Some(position) = position
                    && library.is_default_definition(index)
                    && !old.intersects(Flags::HIDDEN | Flags::PROTECTED)
                {
                    symbols[id].offer(Claim::new(Rank::Shared, position, index as u32));
                }
            }
        },
    );
    inputs.objects.par_iter().in_small_tasks().for_each(|object| {
        for entry in object.versioned.iter().filter(|entry| object.symbols[entry.symbol as usize].is_undefined()) {
            let (Some(id), Some(plain)) = (object.global_id(entry.symbol), inputs.find(entry.name)) else { continue };
            for (position, &library) in symbols.needed.iter().enumerate() {
                if let Some(index) = inputs.shared[library].find_versioned(plain, entry.version) {
                    symbols[id].offer(Claim::new(Rank::Shared, position, index as u32));
                }
            }
        }
    });
}

fn settle_imports(symbols: &Symbols, inputs: &Inputs) -> Vec<SymbolId> {
    let plain = symbols.needed.par_iter().enumerate().flat_map_iter(|(position, &library)| {
        let owns =
            move |&(index, id): &(u32, &SymbolId)| symbols[*id].claim() == Claim::new(Rank::Shared, position, index);
        (0..).zip(&inputs.shared[library].ids).filter(owns).map(|(_, id)| *id)
    });
    let mut imported: Vec<SymbolId> = plain.collect();
    let versioned =
        inputs.objects.iter().flat_map(|o| o.versioned.iter().filter_map(|entry| o.global_id(entry.symbol)));
    let mut seen = foldhash::HashSet::default();
    imported.extend(
        versioned
            .filter(|&id| symbols[id].claim().is(Rank::Shared) && inputs.name(id).contains(&b'@') && seen.insert(id)),
    );
    imported.par_iter().with_min_len(4096).for_each(|&id| {
        let claim = symbols[id].claim();
        let symbol = &inputs.shared[symbols.needed[claim.file()]].symbols[claim.index() as usize];
        let flags =
            symbols[id].flags() | Flags::IMPORTED | Flags::PREEMPTIBLE | (Flags::of_type(symbol) - Flags::IFUNC);
        symbols[id].set_flags(flags);
    });
    imported
}

fn combine_commons(
    session: &Session,
    options: &Options,
    inputs: &Inputs,
    symbols: &Symbols,
    by_file: &[Vec<u32>],
) -> Vec<Common> {
    let mut commons: Vec<Common> = Vec::new();
    let mut positions = HashMap::default();
    for (file, (object, indexes)) in inputs.objects.iter().zip(by_file).enumerate() {
        for &index in indexes {
            let (symbol, id) = (&object.symbols[index as usize], object.ids[index as usize - object.first_global]);
            let winner = symbols[id].claim();
            if options.warn_common && winner != Claim::new(Rank::Common, file, index) && !winner.is(Rank::Linker) {
                let what = if winner.is(Rank::Common) { "multiple common symbols" } else { "common symbol overridden" };
                let (name, other) = (inputs.display_name(id), inputs.objects[winner.file()].origin);
                session.diagnostics.warn(format_args!("{what}: {name}\n  in {}\n  and {other}", object.origin));
            }
            if winner.is(Rank::Common) {
                let position = *positions.entry(id).or_insert(commons.len());
                commons.extend((position == commons.len()).then_some(Common { id, size: 0, align: 1 }));
                let common = &mut commons[position];
                (common.size, common.align) = (common.size.max(symbol.size), common.align.max(symbol.value));
            }
        }
    }
    commons
}

struct Settler<'s, 'a> {
    options: &'a Options,
    inputs: &'s Inputs<'a>,
    sections: &'s Sections<'a>,
    symbols: &'s Symbols<'a>,
    exports: &'s Exports<'a>,
}

impl Settler<'_, '_> {
    /// Returns the symbols that the object owns, and its duplicate definitions.
    fn settle(&self, file: usize) -> (Vec<u32>, Vec<(usize, u32)>) {
        let object = &self.inputs.objects[file];
        let (mut owned, mut duplicates) = (Vec::new(), Vec::new());
        let is_excluded = self.exports.excludes(&object.origin);
        self.exports.assign_suffix_versions(self.symbols, file, object);
        let ids = looking_ahead(&object.ids, AHEAD, |&id| self.symbols.prefetch(id));
        for ((index, &usage), &id) in (object.first_global as u32..).zip(&object.uses).zip(ids) {
            prefetch(object.symbols, index as usize + 2 * AHEAD);
            let (record, symbol) = (&self.symbols[id], &object.symbols[index as usize]);
            let claim = record.claim();
            if claim.file() == file && claim.index() == index && !claim.is(Rank::Shared) && !claim.is(Rank::Linker) {
                owned.push(index);
                let flags = if claim.is(Rank::Reference) {
                    self.undefined(id, symbol)
                } else {
                    self.defined(file, index, id, is_excluded)
                };
                record.set_flags(flags);
            } else if usage == Use::Definition && claim.is(Rank::Strong) && self.conflicts(file, index, claim) {
                duplicates.push((file, index));
            }
        }
        self.exports.hide_superseded(self.inputs, self.symbols, file, object);
        (owned, duplicates)
    }

    fn conflicts(&self, file: usize, index: u32, winner: Claim) -> bool {
        let (object, other_object) = (&self.inputs.objects[file], &self.inputs.objects[winner.file()]);
        let symbol = &object.symbols[index as usize];
        let section = object.section_of(symbol, index);
        let state = self.sections.state(self.sections.id(file, section));
        if symbol.binding() != STB_GLOBAL || (section != 0 && !state.contains(State::PLACED)) {
            return false;
        }
        let other = &other_object.symbols[winner.index() as usize];
        let is_same_section =
            other_object.section_of(other, winner.index()) == section && (section == 0 || winner.file() == file);
        !(is_same_section && other.value == symbol.value)
    }

    fn undefined(&self, id: SymbolId, symbol: &Sym) -> Flags {
        let options = self.options;
        let mut flags = self.symbols[id].flags() | Flags::UNDEFINED | (Flags::of_type(symbol) - Flags::IFUNC);
        let is_strong = flags.contains(Flags::STRONGLY_REFERENCED);
        let must_be_local = flags.intersects(Flags::HIDDEN | Flags::PROTECTED);
        let name = self.inputs.name(id);
        // The loader cannot be told of a version that no library defines.
        let is_reported =
            options.report_undefined.unwrap_or(options.is_executable() || name.contains(&b'@')) || must_be_local;
        flags.set(
            Flags::UNRESOLVED,
            is_strong && is_reported && !options.ignored_unresolved.iter().any(|own| own == name),
        );
        let has_loader = options.is_shared() || (self.symbols.is_dynamic && !options.no_interpreter);
        // As in GNU ld, an executable imports a symbol that it was told to ignore only under --export-dynamic.
        let is_ignored = !is_reported && options.is_executable() && !options.export_dynamic;
        let is_import = if is_strong {
            !is_ignored || flags.contains(Flags::DEFINED_BY_SHARED)
        } else {
            options.dynamic_undefined_weak.unwrap_or(true)
        };
        let may_appear = has_loader && !must_be_local && is_import;
        flags | if may_appear { Flags::PREEMPTIBLE } else { Flags::ABSOLUTE }
    }

    #[inline]
    fn defined(&self, file: usize, index: u32, id: SymbolId, is_excluded: bool) -> Flags {
        let object = &self.inputs.objects[file];
        let symbol = &object.symbols[index as usize];
        let mut flags = self.symbols[id].flags() | Flags::of_type(symbol);
        match object.section_of(symbol, index) {
            0 if symbol.is_common() => flags.set(Flags::LARGE, symbol.section == SHN_X86_64_LCOMMON),
            0 => flags |= Flags::ABSOLUTE,
            section => {
                let id_of_section = self.sections.id(file, section);
                let state = self.sections.state(id_of_section);
                self.symbols[id].section.store(id_of_section.0, Relaxed);
                flags.set(Flags::LARGE, state.contains(State::LARGE));
                let is_kept =
                    state.contains(State::PLACED) || self.sections.notes[file].unwind_tables.contains(&section);
                flags.set(Flags::DISCARDED, !is_kept);
            }
        }
        self.exports.decide(self.symbols, id, self.inputs.name(id), symbol, flags, is_excluded)
    }
}
