//! The final address of each object's ordinary symbols, in a small table for each object.
//!
//! Following a relocation through its symbol, section and merged piece takes several dependent cache misses. Doing that
//! once for each symbol, in order, leaves one load for each relocation. A symbol without a shortcut takes the long way.

use rayon::prelude::*;

use super::action::local_flags;
use super::image::Image;
use super::raw::STT_SECTION;
use super::sections::State;
use super::symbols::Flags;
use crate::sys::memory::looking_ahead;
use crate::tasks::SmallTasks;

/// Values with this high half are no addresses. The low half is the number of a merged section, or all ones.
const TAG: u64 = 0x8000_0000 << 32;
const NONE: u64 = TAG | u32::MAX as u64;

/// A reference to a symbol with one of these needs more than its address.
const SPECIAL: Flags =
    Flags::PREEMPTIBLE.union(Flags::IFUNC).union(Flags::TLS).union(Flags::LARGE).union(Flags::ABSOLUTE);

#[derive(Default)]
pub(crate) struct Shortcuts(Vec<Vec<u64>>);

/// One object's, by symbol.
#[derive(Clone, Copy)]
pub(crate) struct ObjectShortcuts<'s>(&'s [u64]);

impl Shortcuts {
    /// No address may change after this.
    pub fn new(image: &Image) -> Self {
        Self(
            (0..image.link.inputs.objects.len())
                .into_par_iter()
                .in_small_tasks()
                .map(|file| of_object(image, file))
                .collect(),
        )
    }

    #[inline]
    pub fn of(&self, file: usize) -> ObjectShortcuts<'_> {
        ObjectShortcuts(self.0.get(file).map_or(&[], Vec::as_slice))
    }
}

fn of_object(image: &Image, file: usize) -> Vec<u64> {
    let (sections, symbols, object) = (&image.link.sections, &image.link.symbols, &image.link.inputs.objects[file]);
    // Garbage collection may leave too few relocations to repay a look at every symbol.
    let mut counts = sections
        .live(file)
        .map(|index| sections.id(file, index))
        .filter(|&id| !sections.state(id).contains(State::MERGED))
        .scan(0, |count, id| {
            *count += object.relocations(sections.link(id)).len();
            Some(*count)
        });
    if image.link.options.gc_sections && !counts.any(|count| count >= object.symbols.len() / 2) {
        return Vec::new();
    }
    let plain = |address: u64| if address >> 32 == TAG >> 32 { NONE } else { address };
    let mut table = Vec::with_capacity(object.symbols.len());
    table.extend((0..).zip(&object.symbols[..object.first_global]).map(|(index, symbol)| {
        let section = sections.of_symbol(file, object, symbol, index).filter(|&id| sections.has_address(id));
        let Some(section) = section.filter(|_| !local_flags(symbol).intersects(SPECIAL)) else { return NONE };
        match sections.state(section) {
            state if state.contains(State::LARGE) => NONE,
            state if symbol.kind() != STT_SECTION || !state.intersects(State::MERGED | State::EDITED) => {
                plain(image.address_in(section, symbol.value))
            }
            state if state.contains(State::MERGED) && symbol.value == 0 => TAG | u64::from(sections.link(section)),
            _ => NONE,
        }
    }));
    table.extend(looking_ahead(&object.ids, 16, |&id| symbols.prefetch(id)).map(|&id| {
        let symbol = &symbols[id];
        let is_plain = !symbol.flags().intersects(SPECIAL) && sections.has_address(symbol.section());
        if is_plain { plain(symbol.value()) } else { NONE }
    }));
    table
}

impl ObjectShortcuts<'_> {
    #[inline(always)]
    pub fn address(self, symbol: u32) -> Option<u64> {
        self.0.get(symbol as usize).copied().filter(|value| value >> 32 != TAG >> 32)
    }

    /// The address of a symbol plus an addend, which for a merged section says which piece is meant.
    #[inline(always)]
    pub fn sum(self, image: &Image, symbol: u32, addend: i64) -> Option<u64> {
        match *self.0.get(symbol as usize)? {
            address if address >> 32 != TAG >> 32 => Some(address.wrapping_add_signed(addend)),
            NONE => None,
            merged => {
                let (section, offset) = image.merged.locate(merged as u32, addend as u64);
                Some(image.link.sections.address(section).wrapping_add(offset))
            }
        }
    }
}
