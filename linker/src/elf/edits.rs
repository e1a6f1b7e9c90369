//! Changes to the size of input code: bytes that relaxation cuts out, and stubs that are put after a section.
//!
//! Both depend on addresses and move them, so the CPU revises the layout until it asks for no more changes. Its last
//! look is therefore at the final addresses.

use foldhash::HashMap;
use rayon::prelude::*;

use super::Link;
use super::arch::{Arch, with_arch};
use super::image::{Image, Target};
use super::layout::{Layout, Source};
use super::merge::Merged;
use super::raw::*;
use super::sections::{SectionId, State};
use super::synthetic::bss::Allocations;
use super::synthetic::slots::Slots;
use crate::diagnostics::Result;

/// Gives every section and symbol its address, with the code edited to suit.
pub(crate) fn settle<'a>(
    link: &Link<'a>,
    merged: &Merged<'a>,
    slots: &Slots,
    allocations: &Allocations,
    layout: &mut Layout<'a>,
) -> Result<()> {
    loop {
        layout.assign_addresses(link, merged)?;
        let image = Image { link, merged, slots, allocations, layout };
        image.assign_symbol_values();
        let changed = with_arch!(link.inputs.machine, A => A::revise(&image))?;
        if changed.is_empty() {
            // Code may fit its memory region only once it is relaxed.
            return layout.check(link);
        }
        layout.edits.revise(link, changed);
        layout.resize_edited(link);
    }
}

/// A run of bytes that an input section loses.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Cut {
    pub start: u64,
    pub end: u64,
    /// How many it has lost before this run.
    pub earlier: u64,
}

/// Where a branch wants to go.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Destination {
    pub target: Target,
    pub addend: i64,
}

/// A few instructions of the linker's own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Stub {
    /// Carries a branch further than it reaches. A long one reaches any address.
    Thunk { destination: Destination, is_long: bool },
    /// Receives a thunk's indirect branch for code that may only be branched to directly.
    LandingPad(Destination),
    /// Runs an instruction of an input section away from its neighbours.
    Moved { file: usize, section: u32, offset: u64 },
}

impl Stub {
    pub fn size(self) -> u64 {
        match self {
            Self::Thunk { is_long: true, .. } => 28,
            Self::Thunk { .. } => 12,
            Self::LandingPad(_) | Self::Moved { .. } => 8,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Edit {
    pub section: SectionId,
    pub size: u64,
    /// In order.
    pub cuts: Vec<Cut>,
    /// With their offsets, in order.
    pub stubs: Vec<(Stub, u64)>,
}

#[derive(Default)]
pub(crate) struct Edits {
    list: Vec<Edit>,
    /// By section: one more than its edit's index, or 0.
    numbers: Vec<u32>,
    /// The section and offset of each copy of a stub.
    copies: HashMap<Stub, Vec<(SectionId, u64)>>,
    pub has_thunks: bool,
    /// How often the CPU has changed something.
    pub revisions: u32,
}

/// Where the byte at `offset` lies once the cuts are made.
#[inline]
pub(crate) fn shift(cuts: &[Cut], offset: u64) -> u64 {
    // An addend may lead to before the section's start.
    let before = cuts[..cuts.partition_point(|cut| (cut.start as i64) < offset as i64)].last();
    before.map_or(offset, |cut| offset - cut.earlier - (offset.min(cut.end) - cut.start))
}

impl Edits {
    #[inline]
    pub fn of(&self, section: SectionId) -> Option<&Edit> {
        self.list.get(self.numbers.get(section.0 as usize)?.checked_sub(1)? as usize)
    }

    #[inline]
    pub fn cuts(&self, section: SectionId) -> &[Cut] {
        self.of(section).map_or(&[], |edit| &edit.cuts)
    }

    pub fn all(&self) -> &[Edit] {
        &self.list
    }

    pub fn copies(&self, stub: Stub) -> &[(SectionId, u64)] {
        self.copies.get(&stub).map_or(&[], Vec::as_slice)
    }

    /// Each of `changed` replaces its section's earlier edit.
    fn revise(&mut self, link: &Link, changed: Vec<Edit>) {
        if self.numbers.is_empty() {
            self.numbers = vec![0; link.sections.count()];
        }
        for edit in changed {
            let known = self.of(edit.section).map_or(0, |old| old.stubs.len());
            for &(stub, offset) in &edit.stubs[known..] {
                self.has_thunks |= matches!(stub, Stub::Thunk { .. });
                self.copies.entry(stub).or_default().push((edit.section, offset));
            }
            link.sections.add_state(edit.section, State::EDITED);
            match &mut self.numbers[edit.section.0 as usize] {
                number @ 0 => {
                    self.list.push(edit);
                    *number = self.list.len() as u32;
                }
                number => self.list[*number as usize - 1] = edit,
            }
        }
        // The symbols of a folded section move with the code that stands for it.
        for &(alias, kept) in &link.sections.aliases {
            if self.of(kept).is_some() {
                link.sections.add_state(alias, State::EDITED);
                self.numbers[alias.0 as usize] = self.numbers[kept.0 as usize];
            }
        }
        self.revisions += 1;
    }
}

/// An input section in an executable output section.
#[derive(Clone, Copy)]
pub(crate) struct Code {
    pub file: usize,
    pub index: u32,
    pub address: u64,
    pub size: u64,
}

impl Image<'_, '_> {
    pub fn code(&self) -> impl ParallelIterator<Item = Code> {
        let is_code = |header: &SectionHeader| header.has(SHF_EXECINSTR) && header.has(SHF_ALLOC);
        let sections = self.layout.kept().filter(|section| is_code(&section.header) && section.file_size() != 0);
        let lists: Vec<_> =
            sections.flat_map(|section| section.member_lists().map(|list| (section.header.address, list))).collect();
        let inputs = &self.link.sections;
        lists.into_par_iter().flat_map(move |(base, members)| {
            members.par_iter().with_min_len(256).filter_map(move |member| match member.source() {
                Source::Input { file, index } if !inputs.state(inputs.id(file, index)).contains(State::MERGED) => {
                    Some(Code { file, index, address: base.wrapping_add(member.offset), size: member.size })
                }
                _ => None,
            })
        })
    }

    /// The size of a symbol of an input section, less what was cut from it.
    #[inline]
    pub fn size_in(&self, section: SectionId, symbol: &Sym) -> u64 {
        let cuts = self.layout.edits.cuts(section);
        if cuts.is_empty() {
            return symbol.size;
        }
        shift(cuts, symbol.value.wrapping_add(symbol.size)).wrapping_sub(shift(cuts, symbol.value))
    }
}
