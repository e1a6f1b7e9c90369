//! Every declaration that one platform's images can name: their own, and their libraries' as they are needed.

use std::collections::VecDeque;
use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::libraries::{Libraries, Platform};
use crate::swift::nodes;
use crate::swift::unit::Unit;

#[derive(Clone)]
pub(super) enum UnitRef<'w> {
    Own(&'w Unit),
    Library(Arc<Unit>),
}

impl Deref for UnitRef<'_> {
    type Target = Unit;

    fn deref(&self) -> &Unit {
        match self {
            Self::Own(unit) => unit,
            Self::Library(unit) => unit,
        }
    }
}

/// A declaration: its unit's number, and what it is there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Entry {
    Type(usize, usize),
    Protocol(usize, usize),
    /// A type of which a builtin descriptor is all that there is.
    Builtin(usize, Arc<str>),
    /// `NSObject`, whose instances are one pointer.
    ObjcRoot,
    /// A frozen type of one of Apple's libraries, by its id.
    Frozen(Arc<str>),
}

pub(super) struct World<'w> {
    pub units: Vec<UnitRef<'w>>,
    /// For each id, what each unit that has it has, in the order of the units.
    entries: HashMap<Arc<str>, Vec<Entry>>,
    libraries: &'w Libraries,
    platform: Platform,
    /// The libraries that are needed and not yet added.
    waiting: VecDeque<PathBuf>,
    added: HashSet<PathBuf>,
    /// The modules for which the -L folders have been searched by name.
    searched: HashSet<String>,
    has_listed_folders: bool,
}

impl<'w> World<'w> {
    pub fn new(
        own: impl Iterator<Item = &'w Unit>,
        needs: VecDeque<PathBuf>,
        libraries: &'w Libraries,
        platform: Platform,
    ) -> Self {
        let mut world = Self {
            units: Vec::new(),
            entries: HashMap::default(),
            libraries,
            platform,
            waiting: needs,
            added: HashSet::default(),
            searched: HashSet::default(),
            has_listed_folders: false,
        };
        own.for_each(|unit| world.add(UnitRef::Own(unit)));
        world
    }

    fn add(&mut self, unit: UnitRef<'w>) {
        let number = self.units.len();
        let types =
            unit.types.iter().enumerate().map(|(index, declared)| (&declared.scope.id, Entry::Type(number, index)));
        let protocols = unit
            .protocols
            .iter()
            .enumerate()
            .map(|(index, protocol)| (&protocol.scope.id, Entry::Protocol(number, index)));
        let builtins = unit.builtins.keys().map(|id| (id, Entry::Builtin(number, id.clone())));
        for (id, entry) in types.chain(protocols).chain(builtins) {
            self.entries.entry(id.clone()).or_default().push(entry);
        }
        self.units.push(unit);
    }

    /// Like [`Self::find`], among the units so far.
    pub fn find_loaded(&self, id: &str, from: usize) -> Option<Entry> {
        let unit = |entry: &Entry| match *entry {
            Entry::Type(unit, _) | Entry::Protocol(unit, _) | Entry::Builtin(unit, _) => unit,
            Entry::ObjcRoot | Entry::Frozen(_) => usize::MAX,
        };
        let entries = self.entries.get(id)?;
        let own = entries.get(entries.partition_point(|entry| unit(entry) < from)).filter(|entry| unit(entry) == from);
        own.or(entries.first()).cloned()
    }

    /// The declaration that unit `from` means by `id`.
    pub fn find(&mut self, id: &str, from: usize) -> Option<Entry> {
        let module = id.split('.').next().unwrap_or_default();
        loop {
            // Each image has its own records of the C types that it uses.
            let found = self.find_loaded(id, from);
            if found.is_some() || nodes::is_foreign_module(module) || !self.add_library(module) {
                return found;
            }
        }
    }

    /// Adds the next library in which `module` may be; false if none is left.
    fn add_library(&mut self, module: &str) -> bool {
        if self.waiting.is_empty() && !self.has_listed_folders {
            if self.searched.insert(module.to_owned()) {
                self.waiting.extend(self.libraries.named_for(module));
                return true;
            }
            self.waiting.extend(self.libraries.all());
            self.has_listed_folders = true;
        }
        let Some(path) = self.waiting.pop_front() else { return false };
        let path = path.canonicalize().unwrap_or(path);
        if self.added.insert(path.clone()) {
            let library = self.libraries.load(&path, self.platform);
            library.units.iter().for_each(|unit| self.add(UnitRef::Library(unit.clone())));
            self.waiting.extend(library.needs.iter().cloned());
        }
        true
    }
}
