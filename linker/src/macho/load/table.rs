//! The table of global names, which all threads fill at once. Each name keeps its best definition and its best offer
//! by an atomic maximum, so the result does not depend on timing.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use object::macho;

use crate::diagnostics::Result;
use crate::macho::input::object::{Entry, Object, SymbolKind};
use crate::sys::interner::{Interner, Key};

/// A global name. Its number depends on timing, so it may index an array but never decide an order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(in crate::macho) struct SymbolId(pub u32);

impl SymbolId {
    /// In place of an id, for a symbol that is not global.
    pub const LOCAL: SymbolId = SymbolId(u32::MAX);

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An entry of one object's symbol table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub(in crate::macho) struct EntryId {
    pub object: u32,
    pub index: u32,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::macho) enum Strength {
    Common = 1,
    Weak,
    Strong,
}

bitflags::bitflags! {
    /// What all mentions of a name say together.
    #[derive(Clone, Copy, PartialEq)]
    pub(in crate::macho) struct Mentions: u32 {
        const REFERENCED = 1;
        /// Some reference is not a weak import.
        const STRONGLY_REFERENCED = 1 << 1;
        /// Some definition is not private.
        const VISIBLE = 1 << 2;
        /// Some visible definition has an address that matters, so the symbol cannot be hidden unasked.
        const MUST_STAY_VISIBLE = 1 << 3;
        const NO_DEAD_STRIP = 1 << 4;
        /// A dylib has a weak definition too.
        const WEAK_IN_DYLIB = 1 << 5;
        const TENTATIVE = 1 << 6;
    }
}

#[derive(Default)]
struct State {
    definition: AtomicU64,
    offer: AtomicU32,
    mentions: AtomicU32,
}

#[derive(Default)]
pub(in crate::macho) struct Table<'a> {
    names: Interner<'a>,
    states: Vec<State>,
}

const POSITION_MASK: u64 = (1 << 62) - 1;
const OFFER_MASK: u32 = (1 << 31) - 1;

impl<'a> Table<'a> {
    /// Makes room for `count` more names.
    pub fn reserve(&mut self, count: usize) -> Result<()> {
        self.names.reserve(count)
    }

    /// Gives the names that were added since the last call their state.
    pub(super) fn grow(&mut self) {
        self.states.resize_with(self.names.id_limit(), State::default);
    }

    pub(super) fn intern(&mut self, name: &'a [u8]) -> Result<SymbolId> {
        let id = self.names.intern(name)?;
        self.grow();
        Ok(SymbolId(id))
    }

    /// There must be room for the names, and [`Self::grow`] must follow.
    pub(super) fn intern_all(&self, names: impl Iterator<Item = &'a [u8]>, mut found: impl FnMut(SymbolId)) {
        self.names.intern_all(names.map(Key::new), |id| found(SymbolId(id)));
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn find(&self, name: &[u8]) -> Option<SymbolId> {
        self.names.find(name).map(SymbolId)
    }

    #[inline]
    pub fn name(&self, id: SymbolId) -> &'a [u8] {
        self.names.get(id.0)
    }

    /// The strongest definition wins, and of those the one that was loaded first.
    #[inline]
    pub fn definition(&self, id: SymbolId) -> Option<(Strength, EntryId)> {
        let rank = self.states[id.index()].definition.load(Relaxed);
        let strength =
            [None, Some(Strength::Common), Some(Strength::Weak), Some(Strength::Strong)][(rank >> 62) as usize];
        let position = !rank & POSITION_MASK;
        Some((strength?, EntryId { object: (position >> 32) as u32, index: position as u32 }))
    }

    /// The number of the first library's offer. A weak definition in a dylib counts only if there is no other.
    #[inline]
    pub fn offer(&self, id: SymbolId) -> Option<usize> {
        let rank = self.states[id.index()].offer.load(Relaxed);
        (rank != 0).then_some((!rank & OFFER_MASK) as usize)
    }

    pub(super) fn add_offer(&self, id: SymbolId, number: usize, is_weak: bool) {
        self.states[id.index()].offer.fetch_max(u32::from(!is_weak) << 31 | !(number as u32) & OFFER_MASK, Relaxed);
        if is_weak {
            self.mention(id, Mentions::WEAK_IN_DYLIB);
        }
    }

    #[inline]
    pub fn mentions(&self, id: SymbolId) -> Mentions {
        Mentions::from_bits_retain(self.states[id.index()].mentions.load(Relaxed))
    }

    /// Returns those of `mentions` that are new.
    #[inline]
    pub(super) fn mention(&self, id: SymbolId, mentions: Mentions) -> Mentions {
        // Most mentions repeat an earlier one, and a read leaves the cache line shared.
        if self.mentions(id).contains(mentions) {
            return Mentions::empty();
        }
        mentions - Mentions::from_bits_retain(self.states[id.index()].mentions.fetch_or(mentions.bits(), Relaxed))
    }

    /// Records an external symbol. Returns whether it is the first to need a definition of its name.
    #[inline]
    pub(super) fn add(&self, id: SymbolId, object: &Object, at: EntryId, entry: Entry) -> bool {
        let (strength, mut mentions) = match entry.kind() {
            SymbolKind::Undefined => {
                let strong =
                    if entry.has(macho::N_WEAK_REF) { Mentions::empty() } else { Mentions::STRONGLY_REFERENCED };
                return self.mention(id, Mentions::REFERENCED | strong).contains(Mentions::REFERENCED);
            }
            SymbolKind::Common => (Strength::Common, Mentions::TENTATIVE),
            _ if entry.has(macho::N_WEAK_DEF) => (Strength::Weak, Mentions::empty()),
            _ => (Strength::Strong, Mentions::empty()),
        };
        let position = u64::from(at.object) << 32 | u64::from(at.index);
        self.states[id.index()].definition.fetch_max((strength as u64) << 62 | !position & POSITION_MASK, Relaxed);
        if !entry.is_private() && !object.origin.is_hidden {
            mentions |= Mentions::VISIBLE;
            // On a weak definition, the bit of a weak reference means that it can be hidden.
            mentions.set(Mentions::MUST_STAY_VISIBLE, !(strength == Strength::Weak && entry.has(macho::N_WEAK_REF)));
        }
        let is_kept = entry.has(macho::N_NO_DEAD_STRIP) || entry.has(macho::REFERENCED_DYNAMICALLY);
        mentions.set(Mentions::NO_DEAD_STRIP, is_kept);
        self.mention(id, mentions).contains(Mentions::TENTATIVE)
    }
}
