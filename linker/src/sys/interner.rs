//! A lock-free table that gives each distinct byte string a dense id, for symbol names and merged strings.
//!
//! Which id a string gets depends on timing, so ids may index arrays but must never decide an order.

use std::hash::{BuildHasher, Hasher};
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};

use rayon::prelude::*;

use super::memory::prefetch;
use crate::diagnostics::{Result, bail, lock};

/// Ids are taken in blocks, so that threads do not share a counter or cache lines.
const ID_BLOCK: u32 = 128;
/// How many keys have their cache misses overlapped.
const BATCH: usize = 32;

/// A string with its hash. Keys with different `class` values are different, whatever their bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Key<'a> {
    bytes: &'a [u8],
    class: u32,
    hash: u32,
}

impl<'a> Key<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::in_class(bytes, 0)
    }

    #[inline]
    pub fn in_class(bytes: &'a [u8], class: u32) -> Self {
        let mut hasher = foldhash::quality::FixedState::with_seed(class.into()).build_hasher();
        hasher.write(bytes);
        Self { bytes: &bytes[..bytes.len().min(u32::MAX as usize)], class, hash: (hasher.finish() >> 32) as u32 }
    }
}

#[derive(bytemuck::Zeroable)]
struct Entry {
    start: AtomicPtr<u8>,
    length: AtomicU32,
    class: AtomicU32,
}

#[derive(Default)]
pub(crate) struct Interner<'a> {
    /// The hash in the high half and the id plus one in the low half; 0 is free.
    slots: Vec<AtomicU64>,
    entries: Vec<Entry>,
    next_id: AtomicU32,
    /// What is left of the blocks that finished calls took.
    spare_ids: Mutex<Vec<Range<u32>>>,
    /// Invariant, since strings are stored through a shared reference.
    strings: PhantomData<Mutex<&'a [u8]>>,
}

impl<'a> Interner<'a> {
    /// Makes room for `count` more strings. Interning more than were reserved panics.
    pub fn reserve(&mut self, count: usize) -> Result<()> {
        let needed = self.id_limit() + count + (rayon::current_num_threads() + 2) * ID_BLOCK as usize;
        if needed <= self.entries.len() {
            return Ok(());
        }
        if needed >= 1 << 31 {
            bail!("the inputs hold more than 2^31 names or strings");
        }
        let capacity = needed.max(self.entries.len() * 2);
        let mut entries: Vec<Entry> = bytemuck::zeroed_vec(capacity);
        let used = self.id_limit();
        entries[..used].swap_with_slice(&mut self.entries[..used]);
        self.entries = entries;
        let old = std::mem::replace(&mut self.slots, bytemuck::zeroed_vec(capacity + capacity / 4));
        old.par_iter().with_min_len(1 << 14).map(|slot| slot.load(Relaxed)).filter(|&slot| slot != 0).for_each(
            |slot| {
                let mut position = self.home((slot >> 32) as u32);
                while self.slots[position].compare_exchange(0, slot, Relaxed, Relaxed).is_err() {
                    position = self.after(position);
                }
            },
        );
        Ok(())
    }

    /// No id reaches this until the next `reserve`.
    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    /// One more than the largest id. A few ids below it are unused.
    pub fn id_limit(&self) -> usize {
        self.next_id.load(Relaxed) as usize
    }

    /// Calls `found` with the id of each key, in order. Neither it nor `keys` may run a parallel loop.
    #[inline]
    pub fn intern_all(&self, mut keys: impl Iterator<Item = Key<'a>>, mut found: impl FnMut(u32)) {
        let mut ids = lock(&self.spare_ids).pop().unwrap_or_default();
        let mut batch = [Key::default(); BATCH];
        loop {
            let mut count = 0;
            for (place, key) in batch.iter_mut().zip(&mut keys) {
                prefetch(&self.slots, self.home(key.hash));
                *place = key;
                count += 1;
            }
            // The strings that the keys will probably be compared with.
            let (mut likely, mut known) = ([0; BATCH + 1], 0);
            for key in &batch[..count] {
                let slot = self.slots[self.home(key.hash)].load(Acquire);
                likely[known] = (slot as u32).saturating_sub(1);
                self.prefetch(likely[known]);
                known += usize::from((slot >> 32) as u32 == key.hash);
            }
            for bytes in likely[..known].iter().map(|&id| self.get(id)) {
                [0, bytes.len() / 2, bytes.len()].into_iter().for_each(|at| prefetch(bytes, at));
            }
            for key in &batch[..count] {
                found(self.insert(key, &mut ids));
            }
            if count < BATCH {
                break;
            }
        }
        if !ids.is_empty() {
            lock(&self.spare_ids).push(ids);
        }
    }

    /// Interns one string, making room for it.
    pub fn intern(&mut self, bytes: &'a [u8]) -> Result<u32> {
        self.reserve(1)?;
        let mut id = 0;
        self.intern_all(std::iter::once(Key::new(bytes)), |found| id = found);
        Ok(id)
    }

    pub fn find(&self, bytes: &[u8]) -> Option<u32> {
        let key = Key::new(bytes);
        let mut position = self.home(key.hash);
        loop {
            let slot = self.slots.get(position)?.load(Acquire);
            if slot == 0 || self.holds(slot, &key) {
                return (slot as u32).checked_sub(1);
            }
            position = self.after(position);
        }
    }

    /// Starts loading what `get` reads.
    #[inline]
    pub fn prefetch(&self, id: u32) {
        prefetch(&self.entries, id as usize);
    }

    /// The string with this id; empty for an unused id.
    #[inline]
    pub fn get(&self, id: u32) -> &'a [u8] {
        let entry = &self.entries[id as usize];
        let start = entry.start.load(Acquire);
        if start.is_null() {
            return &[];
        }
        // SAFETY: `insert` stores the length of a `&'a [u8]` and then releases its start, once per entry.
        unsafe { std::slice::from_raw_parts(start, entry.length.load(Relaxed) as usize) }
    }

    #[inline]
    fn insert(&self, key: &Key<'a>, ids: &mut Range<u32>) -> u32 {
        let mut position = self.home(key.hash);
        loop {
            let mut slot = self.slots[position].load(Acquire);
            if slot == 0 {
                if ids.start == ids.end {
                    let first = self.next_id.fetch_add(ID_BLOCK, Relaxed);
                    *ids = first..first + ID_BLOCK;
                }
                let id = ids.start;
                // The id is spent even if another thread wins the slot, so that no entry is written twice.
                ids.start += 1;
                let entry = &self.entries[id as usize];
                entry.length.store(key.bytes.len() as u32, Relaxed);
                entry.class.store(key.class, Relaxed);
                entry.start.store(key.bytes.as_ptr().cast_mut(), Release);
                let claim = u64::from(key.hash) << 32 | u64::from(id + 1);
                while slot == 0 || !self.holds(slot, key) {
                    if slot != 0 {
                        position = self.after(position);
                    }
                    match self.slots[position].compare_exchange(0, claim, AcqRel, Acquire) {
                        Ok(_) => return id,
                        Err(winner) => slot = winner,
                    }
                }
                return slot as u32 - 1;
            }
            if self.holds(slot, key) {
                return slot as u32 - 1;
            }
            position = self.after(position);
        }
    }

    #[inline]
    fn holds(&self, slot: u64, key: &Key) -> bool {
        let id = slot as u32 - 1;
        (slot >> 32) as u32 == key.hash
            && self.entries[id as usize].class.load(Relaxed) == key.class
            && self.get(id) == key.bytes
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, position: usize) -> usize {
        if position + 1 == self.slots.len() { 0 } else { position + 1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_agree_on_ids_across_growth() {
        let names: Vec<String> = (0..20_000).map(|number| format!("name{number}")).collect();
        let mut interner = Interner::default();
        let first = interner.intern(names[7].as_bytes()).unwrap();
        interner.reserve(4 * names.len()).unwrap();
        let intern_all = |_| {
            let mut ids = Vec::new();
            interner.intern_all(names.iter().map(|name| Key::new(name.as_bytes())), |id| ids.push(id));
            ids
        };
        let runs: Vec<Vec<u32>> = (0..4).into_par_iter().map(intern_all).collect();
        assert!(runs.iter().all(|ids| *ids == runs[0]));
        assert_eq!(runs[0][7], first);
        assert!(names.iter().zip(&runs[0]).all(|(name, &id)| interner.get(id) == name.as_bytes()));
        assert_eq!(interner.find(b"name9"), Some(runs[0][9]));
        assert_eq!(interner.find(b"other"), None);
    }
}
