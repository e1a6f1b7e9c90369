//! Keeps one copy of each string, constant, selector reference and constant `CFString` in each output section.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::atoms::{AtomId, Class, Target};
use super::layout::SectionNames;
use super::mark::Live;
use super::resolve::{Program, Traits};
use crate::diagnostics::Result;
use crate::sys::interner::{Interner, Key};

const POSITION_MASK: u64 = (1 << 58) - 1;

pub(super) fn literals(program: &Program, sections: &SectionNames, live: &mut Live) -> Result<()> {
    let objects = || (0..program.atoms.len() as u32).into_par_iter();
    let is_literal = |class| matches!(class, Class::Strings | Class::Literals(_) | Class::StringReferences(_));
    let ranges = |object: u32| {
        let sections = program.atoms[object as usize].sections.iter();
        sections.filter(|(class, _)| is_literal(*class)).map(|(_, atoms)| atoms.clone())
    };
    let mut contents = Interner::default();
    contents.reserve((0..program.atoms.len() as u32).flat_map(ranges).map(|atoms| atoms.len()).sum())?;

    let intern = |object: u32| {
        let mut indices = Vec::new();
        let mut numbers = Vec::new();
        let keys = ranges(object)
            .flat_map(|atoms| live.among(object, atoms))
            .filter_map(|index| key(program, sections, AtomId { object, index }).inspect(|_| indices.push(index)));
        contents.intern_all(keys, |number| numbers.push(number));
        (indices, numbers)
    };
    let found: Vec<(Vec<u32>, Vec<u32>)> = objects().map(intern).collect();

    // The most aligned copy serves every user. Among equals, the first does.
    let winners: Vec<AtomicU64> = bytemuck::zeroed_vec(contents.id_limit());
    objects().zip(&found).for_each(|(object, (indices, numbers))| {
        for (&index, &number) in indices.iter().zip(numbers) {
            let alignment = program.atoms[object as usize].list[index as usize].alignment;
            let position = u64::from(object) << 32 | u64::from(index);
            winners[number as usize].fetch_max(u64::from(alignment) << 58 | !position & POSITION_MASK, Relaxed);
        }
    });
    let duplicates = objects().zip(&found).map(|(object, (indices, numbers))| {
        let winner = |number: u32| !winners[number as usize].load(Relaxed) & POSITION_MASK;
        let pairs = indices.iter().zip(numbers).map(|(&index, &number)| (index, winner(number)));
        (pairs.map(|(index, winner)| (index, AtomId { object: (winner >> 32) as u32, index: winner as u32 })))
            .filter(|&(index, winner)| winner != AtomId { object, index })
            .inspect(|&(index, _)| live.remove(AtomId { object, index }))
            .collect()
    });
    live.duplicates = duplicates.collect();
    Ok(())
}

/// What makes two literals the same. `None` for a record that is not as compilers write it.
#[inline]
fn key<'a>(program: &Program<'a>, sections: &SectionNames, id: AtomId) -> Option<Key<'a>> {
    let (object, atoms) = program.object(id.object);
    let atom = &atoms.list[id.index as usize];
    let (data, class) = (atoms.data(object, atom), u32::from(sections.of_input(id.object, atom.section)));
    let pointer = match atoms.relocations(atom) {
        [] => return Some(Key::in_class(data, class)),
        [selector] if atom.size == 8 => selector,
        [isa, string] if atom.size == 32 && string.offset == atom.offset + 16 => {
            const EIGHT_BIT_CONSTANT: [u8; 8] = 0x7c8u64.to_le_bytes();
            let Target::Symbol(class) = isa.target() else { return None };
            let is_plain =
                program.name(class) == b"___CFConstantStringClassReference" && data[8..16] == EIGHT_BIT_CONSTANT;
            Some(string).filter(|_| is_plain && program.symbol(class).traits.contains(Traits::BOUND))?
        }
        _ => return None,
    };
    let Target::Atom(string) = pointer.target() else { return None };
    let string = &atoms.list[string as usize];
    let has_length = atom.size == 8 || data[24..] == u64::from(string.size).wrapping_sub(1).to_le_bytes();
    let is_whole_string = atoms.class(string) == Class::Strings && pointer.addend == 0 && has_length;
    is_whole_string.then(|| Key::in_class(atoms.data(object, string), class | atom.size << 16))
}
