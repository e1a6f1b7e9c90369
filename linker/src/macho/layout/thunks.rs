//! Thunks for arm64 branches that do not reach.
//!
//! The runs of each code section are cut into stretches that a branch easily spans. Each stretch ends in an island that
//! holds the thunks of its own branches. Islands push code apart, so the search repeats until it finds nothing new.

use rayon::prelude::*;

use super::{Image, Run};
use crate::diagnostics::Result;
use crate::macho::atoms::{AtomId, Relocation, Target};
use crate::macho::cpu::{BRANCH_REACH, Field, THUNK};
use crate::macho::scan::{self, Route};
use crate::macho::target::Cpu;

const STRETCH: u64 = 64 << 20;
/// Covers what still changes size after the search: the load commands and the unwind table.
const SAFE_REACH: u64 = BRANCH_REACH as u64 - (1 << 20);

/// Where a branch goes, in terms that outlast a change of layout.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::macho) enum Callee {
    Atom(AtomId, i64),
    Stub(u32),
}

pub(in crate::macho) struct Island {
    /// It follows the runs before this index.
    pub(super) next_run: usize,
    /// In the section.
    pub offset: u64,
    /// Sorted.
    pub callees: Vec<Callee>,
}

impl Image<'_, '_> {
    fn callee(&self, object: u32, relocation: &Relocation) -> Option<Callee> {
        match relocation.target() {
            Target::Symbol(id)
                if relocation.addend == 0
                    && scan::route(relocation.shape.via, Some(self.program.symbol(id))) == Route::Stub =>
            {
                Some(Callee::Stub(self.needs.stub(id)))
            }
            target => self
                .program
                .atom_of(object, target)
                .map(|(atom, offset)| Callee::Atom(atom, i64::from(offset) + relocation.addend)),
        }
    }

    pub(in crate::macho) fn callee_address(&self, callee: Callee) -> u64 {
        match callee {
            Callee::Atom(atom, offset) => self.atom_address(atom).wrapping_add_signed(offset),
            Callee::Stub(index) => self.stub_address(index),
        }
    }

    /// The address of the thunk for a branch of the atom `from`.
    #[cold]
    pub(in crate::macho) fn thunk(&self, from: AtomId, relocation: &Relocation) -> Option<u64> {
        let place = self.place(from)?;
        let section = &self.sections[place.section()];
        let island = section.islands.iter().find(|island| island.offset > place.offset())?;
        let index = island.callees.binary_search(&self.callee(from.object, relocation)?).ok()?;
        Some(section.address + island.offset + index as u64 * THUNK.size())
    }

    pub(super) fn add_thunks(&mut self) -> Result<()> {
        let code = || self.sections.iter().filter(|section| section.has_code());
        let span = code()
            .next()
            .zip(code().next_back())
            .map(|(first, last)| (first.segment != last.segment, last.end() - first.address));
        if self.target().arch.cpu != Cpu::Arm64 || span.is_none_or(|(is_split, size)| !is_split && size < SAFE_REACH) {
            return Ok(());
        }
        for section in self.sections.iter_mut().filter(|section| section.has_code() && !section.runs.is_empty()) {
            let mut start = 0;
            for (index, run) in section.runs.iter().enumerate().skip(1) {
                if run.offset + run.size - start > STRETCH {
                    section.islands.push(Island { next_run: index, offset: 0, callees: Vec::new() });
                    start = run.offset;
                }
            }
            section.islands.push(Island { next_run: section.runs.len(), offset: 0, callees: Vec::new() });
        }
        loop {
            let mut has_grown = false;
            for number in 0..self.sections.len() {
                for island in 0..self.sections[number].islands.len() {
                    let section = &self.sections[number];
                    let first = island.checked_sub(1).map_or(0, |previous| section.islands[previous].next_run);
                    let runs = section.runs[first..section.islands[island].next_run].par_iter();
                    let far: Vec<Callee> = runs.flat_map_iter(|run| self.far_callees(run, section.segment)).collect();
                    let callees = &mut self.sections[number].islands[island].callees;
                    let known = callees.len();
                    callees.extend(far);
                    callees.sort_unstable();
                    callees.dedup();
                    has_grown |= callees.len() != known;
                }
            }
            self.place_atoms();
            self.assign_addresses()?;
            if !has_grown {
                return Ok(());
            }
        }
    }

    fn far_callees(&self, run: &Run, segment: usize) -> Vec<Callee> {
        let (atoms, mut far) = (&self.program.atoms[run.object as usize], Vec::new());
        let segment = &self.segments[segment];
        for index in self.live.among(run.object, run.atoms.clone()) {
            let (atom, start) = (&atoms.list[index as usize], self.atom_address(AtomId { object: run.object, index }));
            for relocation in
                atoms.relocations(atom).iter().filter(|relocation| relocation.shape.field == Field::Branch26)
            {
                let Some(callee) = self.callee(run.object, relocation) else { continue };
                let (from, to) = (start + u64::from(relocation.offset - atom.offset), self.callee_address(callee));
                let is_near =
                    from.abs_diff(to) < SAFE_REACH && (segment.address..segment.address + segment.size).contains(&to);
                far.extend((!is_near).then_some(callee));
            }
        }
        far
    }
}
