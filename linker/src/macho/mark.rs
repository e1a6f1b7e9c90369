//! Finds the atoms that go into the output: all but the weak definitions that lost, or, under `-dead_strip`, those
//! that the roots lead to.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use object::macho;
use rayon::prelude::*;

use super::atoms::{AtomId, Class, PerAtom, Target};
use super::input::object::Section;
use super::load::SymbolId;
use super::resolve::{Program, Traits, Value};

/// A worker with more atoms than this to visit hands half of them to another.
const SHARE_THRESHOLD: usize = 512;

/// The runtimes find these lists by section, not through any symbol.
const RUNTIME_LISTS: [&[u8]; 14] = [
    b"__swift5_types",
    b"__swift5_types2",
    b"__swift5_protos",
    b"__swift5_proto",
    b"__swift5_replace",
    b"__swift5_replac2",
    b"__swift5_acfuncs",
    b"__swift5_entry",
    b"__objc_classlist",
    b"__objc_nlclslist",
    b"__objc_catlist",
    b"__objc_catlist2",
    b"__objc_nlcatlist",
    b"__objc_stublist",
];

pub(super) struct Live {
    marks: PerAtom<AtomicBool>,
    /// For each object, its literals that are left out for a copy elsewhere, with that copy. They count as not live.
    pub duplicates: Vec<Vec<(u32, AtomId)>>,
}

impl Live {
    #[inline]
    pub fn contains(&self, id: AtomId) -> bool {
        self.marks[id].load(Relaxed)
    }

    /// The indices of an object's live atoms, among `atoms`.
    #[inline]
    pub fn among(&self, object: u32, atoms: std::ops::Range<u32>) -> impl Iterator<Item = u32> + Clone {
        let marks = &self.marks.0[object as usize];
        atoms.filter(|&index| marks[index as usize].load(Relaxed))
    }

    pub fn remove(&self, id: AtomId) {
        self.marks[id].store(false, Relaxed);
    }

    /// Returns whether the atom was not live before.
    #[inline]
    fn insert(&self, id: AtomId) -> bool {
        !self.contains(id) && !self.marks[id].swap(true, Relaxed)
    }
}

pub(super) fn live_atoms(program: &Program) -> Live {
    let live = Live { marks: program.per_atom(), duplicates: Vec::new() };
    let objects = (0..program.atoms.len() as u32).into_par_iter();
    if !program.inputs.options.dead_strip {
        objects.for_each(|object| keep_all(program, &live, object));
        return live;
    }
    let mut pending: Vec<AtomId> = roots(program).into_iter().filter(|&id| live.insert(id)).collect();
    let mut supporters: Vec<AtomId> = objects.flat_map_iter(|object| supporters(program, object)).collect();
    while !pending.is_empty() {
        rayon::scope(|scope| visit(program, &live, std::mem::take(&mut pending), scope));
        supporters.retain(|&id| !live.contains(id));
        pending = supporters
            .par_iter()
            .copied()
            .filter(|&id| supported(program, id).any(|other| live.contains(other)))
            .collect();
        pending.retain(|&id| live.insert(id));
    }
    live
}

fn keep_all(program: &Program, live: &Live, object: u32) {
    let atoms = &program.atoms[object as usize];
    for (atom, mark) in atoms.list.iter().zip(&live.marks.0[object as usize]) {
        mark.store(!atom.is_dropped && atoms.class(atom) != Class::Frames, Relaxed);
    }
    let described = atoms.unwind.iter().filter(|entry| !atoms.list[entry.atom as usize].is_dropped);
    for index in described.filter_map(|entry| entry.frame) {
        // The record's first relocation subtracts its common entry.
        let common =
            atoms.relocations(&atoms.list[index as usize]).first().and_then(|relocation| relocation.subtrahend());
        live.insert(AtomId { object, index });
        common.and_then(|target| program.atom_of(object, target)).map(|(common, _)| live.insert(common));
    }
}

fn is_root_section(section: &Section) -> bool {
    use macho::{S_INIT_FUNC_OFFSETS, S_INTERPOSING, S_MOD_INIT_FUNC_POINTERS, S_MOD_TERM_FUNC_POINTERS};
    matches!(
        section.flags.typ(),
        S_MOD_INIT_FUNC_POINTERS | S_MOD_TERM_FUNC_POINTERS | S_INIT_FUNC_OFFSETS | S_INTERPOSING
    ) || section.flags.typ() == macho::S_THREAD_LOCAL_INIT_FUNCTION_POINTERS
        || section.flags.contains(macho::S_ATTR_NO_DEAD_STRIP)
        || section.name == b"__interpose"
        || RUNTIME_LISTS.contains(&section.name) && !section.flags.contains(macho::S_ATTR_LIVE_SUPPORT)
}

/// In no fixed order.
pub(super) fn roots(program: &Program) -> Vec<AtomId> {
    let globals = program.symbols().filter_map(|(_, symbol)| match symbol.value {
        Value::Atom(atom, _) if symbol.traits.contains(Traits::ROOT) => Some(atom),
        _ => None,
    });
    let in_objects = (0..program.atoms.len() as u32).into_par_iter().flat_map_iter(|number| {
        let ((object, atoms), ids) = (program.object(number), &program.inputs.ids[number as usize]);
        let sections = object.sections.iter().zip(&atoms.sections);
        let sections = sections.filter(|(section, (class, _))| *class != Class::Frames && is_root_section(section));
        let locals = (atoms.labels.iter()).filter(|label| {
            ids[label.entry as usize] == SymbolId::LOCAL && object.entry(label.entry).has(macho::N_NO_DEAD_STRIP)
        });
        let indices = sections.flat_map(|(_, (_, atoms))| atoms.clone()).chain(locals.map(|label| label.atom));
        indices
            .filter(|&index| !atoms.list[index as usize].is_dropped)
            .map(move |index| AtomId { object: number, index })
    });
    globals.chain(in_objects).collect()
}

/// Atoms that live if anything that they refer to does.
pub(super) fn supporters(program: &Program, number: u32) -> impl Iterator<Item = AtomId> {
    let (object, atoms) = program.object(number);
    (object.sections.iter().zip(&atoms.sections))
        .filter(|(section, (class, _))| section.flags.contains(macho::S_ATTR_LIVE_SUPPORT) && *class != Class::Frames)
        .flat_map(|(_, (_, atoms))| atoms.clone())
        .filter(|&index| !atoms.list[index as usize].is_dropped)
        .map(move |index| AtomId { object: number, index })
}

pub(super) fn supported(program: &Program, id: AtomId) -> impl Iterator<Item = AtomId> {
    let atoms = &program.atoms[id.object as usize];
    let relocations = atoms.relocations(&atoms.list[id.index as usize]).iter();
    relocations.filter_map(move |relocation| Some(program.atom_of(id.object, relocation.target())?.0))
}

/// Calls `found` with each atom that a live atom keeps alive.
#[inline]
pub(super) fn references(program: &Program, id: AtomId, mut found: impl FnMut(AtomId)) {
    let atoms = &program.atoms[id.object as usize];
    let mut follow = |target| program.atom_of(id.object, target).into_iter().for_each(|(atom, _)| found(atom));
    for relocation in atoms.relocations(&atoms.list[id.index as usize]) {
        follow(relocation.target());
        relocation.subtrahend().into_iter().for_each(&mut follow);
    }
    for entry in atoms.unwind_of(id.index) {
        entry.personality.into_iter().for_each(|(target, _)| follow(target));
        entry.lsda.map(|(atom, _)| atom).into_iter().chain(entry.frame).for_each(|atom| follow(Target::Atom(atom)));
    }
}

fn visit<'s>(program: &'s Program, live: &'s Live, mut pending: Vec<AtomId>, scope: &rayon::Scope<'s>) {
    while let Some(id) = pending.pop() {
        references(program, id, |other| pending.extend(live.insert(other).then_some(other)));
        if pending.len() > SHARE_THRESHOLD {
            let half = pending.split_off(pending.len() / 2);
            scope.spawn(move |scope| visit(program, live, half, scope));
        }
    }
}
