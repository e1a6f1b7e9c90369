//! Chooses archive members and `--as-needed` libraries exactly as GNU ld does: left to right, by what is undefined
//! at that point. The walk is serial, but it only compares bytes that the parallel parse has prepared.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::object::{Object, Use};
use super::pool::Step;
use super::shared::Role;
use super::{Inputs, SymbolId};
use crate::diagnostics::Result;
use crate::elf::raw::{STB_GLOBAL, STB_GNU_UNIQUE};

/// What the walk knows of a name. A state only ever gives way to a later one.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum State {
    #[default]
    Unwanted,
    WantedByShared,
    Wanted,
    DefinedByShared,
    /// A shared library cannot satisfy a hidden reference.
    WantedHidden,
    Common,
    Defined,
}

impl State {
    fn after(usage: Use) -> Self {
        match usage {
            Use::WeakReference => Self::Unwanted,
            Use::Reference => Self::Wanted,
            Use::HiddenReference => Self::WantedHidden,
            Use::Common => Self::Common,
            Use::Definition => Self::Defined,
        }
    }

    fn is_undefined(self) -> bool {
        matches!(self, Self::WantedByShared | Self::Wanted | Self::WantedHidden)
    }

    fn may_extract(self) -> bool {
        self.is_undefined() || self == Self::Common
    }
}

#[derive(Default)]
pub(super) struct Selection<'a> {
    states: Vec<State>,
    /// References to `NAME@VERSION`: the whole name, the plain name and the version.
    versioned: Vec<(SymbolId, SymbolId, &'a [u8])>,
    /// By library: the place in the object order where its members go.
    arrivals: Vec<u32>,
    clock: u32,
    /// The optimizer has run, so IR members are a last resort, as backward references are.
    passes_over_ir: bool,
}

impl<'a> Inputs<'a> {
    pub(super) fn raise(&mut self, name: SymbolId, state: State) {
        self.selection.states.resize(self.names.id_limit(), State::Unwanted);
        let old = &mut self.selection.states[name.index()];
        if state > *old {
            *old = state;
        }
    }

    fn state(&self, name: SymbolId) -> State {
        self.selection.states.get(name.index()).copied().unwrap_or_default()
    }

    /// Walks the inputs from `position` on.
    pub(super) fn select(&mut self, mut position: usize) -> Result<()> {
        self.selection.arrivals.resize(self.pool.libraries.len(), 0);
        // For each open group: where it starts, and the clock when its latest round began.
        let mut groups = Vec::new();
        while let Some(&step) = self.pool.steps.get(position) {
            position += 1;
            match step {
                Step::Object(candidate) if self.pool.is_taken(candidate) => {}
                Step::Object(candidate) => self.load(candidate, None, None)?,
                Step::Library(library) => self.search(library)?,
                Step::Shared(library, mode) => {
                    self.shared[library].lends_dependencies |= mode.copy_dt_needed;
                    if self.shared[library].role != Role::Needed && (!mode.as_needed || self.is_wanted(library)) {
                        self.depend_on(library);
                    }
                }
                Step::StartGroup => groups.push((position, self.selection.clock)),
                Step::EndGroup => {
                    if let Some((start, _)) = groups.pop().filter(|(_, clock)| *clock != self.selection.clock) {
                        position = start - 1;
                    }
                }
            }
        }
        Ok(())
    }

    /// Takes members in index order, round after round, until none is wanted.
    fn search(&mut self, library: usize) -> Result<()> {
        let range = self.pool.libraries[library].clone();
        let is_wanted = |&offer: &usize| self.state(self.pool.offers[offer].name).may_extract();
        let mut wanted: BTreeSet<usize> =
            range.clone().into_par_iter().with_min_len(1 << 14).filter(is_wanted).collect();
        let by_version = self.selection.versioned.iter().flat_map(|&(_, plain, _)| self.pool.offers_of(plain));
        wanted.extend(by_version.filter(|offer| range.contains(offer)));
        let mut cursor = 0;
        while let Some(&offer) = wanted.range(cursor..).next().or(wanted.first()) {
            wanted.remove(&offer);
            cursor = offer;
            let (name, candidate) = (self.pool.offers[offer].name, self.pool.offers[offer].candidate as usize);
            if self.pool.is_taken(candidate) || !self.member_is_wanted(candidate, name)? {
                continue;
            }
            let before = (self.objects.len(), self.selection.versioned.len());
            self.load(candidate, Some(name), None)?;
            let used = self.objects[before.0..].iter().flat_map(|object| object.names_where(|u| u != Use::Definition));
            let names = used.filter(|&name| self.state(name).may_extract());
            let names = names.chain(self.selection.versioned[before.1..].iter().map(|&(_, plain, _)| plain));
            wanted.extend(names.flat_map(|name| self.pool.offers_of(name)).filter(|offer| range.contains(offer)));
        }
        self.selection.arrivals[library] = self.selection.clock;
        Ok(())
    }

    fn versions_wanted(&self, name: SymbolId) -> impl Iterator<Item = &'a [u8]> {
        let open =
            self.selection.versioned.iter().filter(move |entry| entry.1 == name && self.state(entry.0).is_undefined());
        open.map(|entry| entry.2)
    }

    fn member_is_wanted(&mut self, candidate: usize, name: SymbolId) -> Result<bool> {
        if self.selection.passes_over_ir
            && self.pool.peek(candidate, &mut self.names)?.is_some_and(|own| own.ir.is_some())
        {
            return Ok(false);
        }
        let (state, versions) = (self.state(name), self.versions_wanted(name).collect::<Vec<_>>());
        if state.is_undefined() || (state != State::Common && versions.is_empty()) {
            return Ok(state.is_undefined());
        }
        let Some(object) = self.pool.peek(candidate, &mut self.names)? else { return Ok(false) };
        let mut named = (object.first_global as u32..).zip(&object.ids).filter(|(_, id)| **id == name);
        Ok(named.any(|(index, _)| {
            let symbol = &object.symbols[index as usize];
            // Only initialized data displaces a common symbol, as with Fortran's BLOCK DATA.
            let is_data =
                Use::of(symbol) == Use::Definition && !symbol.is_function() && !self.options.no_fortran_common;
            (state == State::Common && is_data && matches!(symbol.binding(), STB_GLOBAL | STB_GNU_UNIQUE))
                || object.version_of(index).is_some_and(|entry| versions.contains(&entry.version))
        }))
    }

    fn load(&mut self, candidate: usize, reason: Option<SymbolId>, arrival: Option<u32>) -> Result<()> {
        let object = self.pool.take(candidate, &mut self.names);
        let Some(mut object) = self.session.diagnostics.keep_going(object) else { return Ok(()) };
        self.selection.clock += 1;
        (object.reason, object.arrival) = (reason, arrival.unwrap_or(self.selection.clock));
        self.enter(object)
    }

    fn enter(&mut self, object: Object<'a>) -> Result<()> {
        self.selection.states.resize(self.names.id_limit(), State::Unwanted);
        let states = &mut self.selection.states[..];
        for (name, &usage) in object.ids.iter().zip(&object.uses) {
            let (old, new) = (states[name.index()], State::after(usage));
            states[name.index()] = if new > old { new } else { old };
        }
        for entry in &object.versioned {
            let index = entry.symbol as usize - object.first_global;
            if object.uses[index] < Use::Common {
                let plain = SymbolId(self.names.intern(entry.name)?);
                self.selection.versioned.push((object.ids[index], plain, entry.version));
            } else if entry.is_default {
                let alias = self.intern([entry.name, b"@", entry.version].concat())?;
                self.version_aliases.insert(alias, object.ids[index]);
                self.raise(alias, State::Defined);
            }
        }
        self.objects.push(object);
        Ok(())
    }

    fn is_wanted(&self, library: usize) -> bool {
        let candidate = &self.shared[library];
        let mut loaded = self.shared.iter().filter(|other| other.role == Role::Needed);
        let comes_anyway = loaded.any(|other| other.needed.contains(&candidate.soname));
        let wanted = |state| state == State::Wanted || (state == State::WantedByShared && !comes_anyway);
        candidate.default_definitions().any(|name| wanted(self.state(name)))
            || self.selection.versioned.iter().any(|&(whole, plain, version)| {
                self.state(whole) == State::Wanted && candidate.find_versioned(plain, version).is_some()
            })
    }

    fn depend_on(&mut self, library: usize) {
        self.selection.clock += 1;
        self.selection.states.resize(self.names.id_limit(), State::Unwanted);
        let library = &mut self.shared[library];
        (library.role, library.arrival) = (Role::Needed, self.selection.clock);
        let states = &mut self.selection.states;
        let mut raise = |name: SymbolId, new: State| {
            if new > states[name.index()] {
                states[name.index()] = new;
            }
        };
        library.default_definitions().for_each(|name| raise(name, State::DefinedByShared));
        // A reference to a version asks for that library's symbol, not for an archive's.
        let references = library.strong_references().filter(|&index| library.version(index).is_none());
        references.for_each(|index| raise(library.ids[index], State::WantedByShared));
        for &(whole, plain, version) in &self.selection.versioned {
            if library.find_versioned(plain, version).is_some() {
                raise(whole, State::DefinedByShared);
            }
        }
    }

    /// Puts machine code in place of the IR objects. It may call what no IR named, so the libraries after the first
    /// IR object are searched again.
    pub fn replace_ir(&mut self, mut replacements: Vec<Object<'a>>) -> Result<()> {
        self.names.reserve(replacements.iter().map(Object::name_count).sum())?;
        replacements.iter_mut().try_for_each(|object| object.intern(&self.names, &self.pool.wraps))?;
        let first = self.objects.iter().find(|object| object.ir.is_some()).map_or(0, |object| object.arrival);
        // The optimizer may have dropped any definition or reference, so the states start afresh.
        (self.selection.states, self.selection.versioned, self.roots) = Default::default();
        self.selection.passes_over_ir = true;
        self.seed_selection()?;
        let unoptimized: foldhash::HashSet<_> = replacements.iter().map(|object| object.file.data.as_ptr()).collect();
        let ir = self.objects.extract_if(.., |object| object.ir.is_some());
        self.optimized.extend(ir.filter(|object| object.ir.is_some_and(|data| !unoptimized.contains(&data.as_ptr()))));
        std::mem::take(&mut self.objects).into_iter().chain(replacements).try_for_each(|object| self.enter(object))?;
        let mut needed: Vec<usize> = (0..self.shared.len()).filter(|&i| self.shared[i].role == Role::Needed).collect();
        needed.sort_by_key(|&library| self.shared[library].arrival);
        needed.into_iter().for_each(|library| self.depend_on(library));

        let (arrivals, count) = (self.selection.arrivals.clone(), self.objects.len());
        let is_earlier = |step: &Step| matches!(*step, Step::Library(library) if arrivals[library] < first);
        self.select(self.pool.steps.iter().rposition(is_earlier).map_or(0, |position| position + 1))?;
        // New members go before the start files that close the command line.
        let last = arrivals.iter().copied().max().unwrap_or(0);
        self.objects[count..].iter_mut().for_each(|object| object.arrival = last);
        self.selection.arrivals = arrivals;
        self.finish_selection()
    }

    /// Satisfies names, on which GNU ld would fail, from libraries earlier on the line. Returns whether any was.
    pub fn resolve_backwards(&mut self, mut names: Vec<SymbolId>) -> Result<bool> {
        let clock = self.selection.clock;
        names.reverse();
        while let Some(name) = names.pop() {
            if self.state(name) == State::Unwanted {
                self.raise(name, State::WantedByShared);
            }
            if !self.state(name).is_undefined() {
                continue;
            }
            let before = self.objects.len();
            let unused = |&offer: &usize| !self.pool.is_taken(self.pool.offers[offer].candidate as usize);
            let offer = self.pool.offers_of(name).find(unused);
            let source = if let Some(library) = self.unused_shared_definer(name) {
                self.depend_on(library);
                self.shared[library].path.display().to_string()
            } else if let Some(offer) = offer {
                let library = self.pool.libraries.partition_point(|range| range.end <= offer);
                let arrival = self.selection.arrivals[library];
                self.load(self.pool.offers[offer].candidate as usize, Some(name), Some(arrival))?;
                let Some(object) = self.objects.get(before) else { continue };
                names.extend(object.names_where(Use::is_strong_reference));
                object.origin.to_string()
            } else {
                continue;
            };
            let file = source.split('(').next().unwrap_or_default();
            let is_excluded =
                |glob: &crate::glob::Glob| glob.matches(source.as_bytes()) || glob.matches(file.as_bytes());
            if self.options.warn_backrefs && !self.options.backrefs_excluded.iter().any(is_excluded) {
                let name = self.display_name(name);
                let hint = "GNU ld needs the library after the files that use it";
                self.session.diagnostics.warn(format_args!("backward reference to {name} in {source}\n  hint: {hint}"));
            }
        }
        let found_any = clock != self.selection.clock;
        if found_any {
            self.finish_selection()?;
        }
        Ok(found_any)
    }

    fn unused_shared_definer(&self, name: SymbolId) -> Option<usize> {
        let versioned = self.selection.versioned.iter().find(|entry| entry.0 == name);
        let position = self.shared.iter().position(|library| {
            let may_link = library.role != Role::Needed && (library.is_named || library.lends_dependencies);
            may_link
                && versioned.map_or_else(
                    || library.default_definitions().any(|own| own == name),
                    |&(_, plain, version)| library.find_versioned(plain, version).is_some(),
                )
        });
        position.filter(|_| self.state(name) != State::WantedHidden)
    }
}
