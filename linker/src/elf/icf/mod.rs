//! `--icf`: folds sections that have the same bytes and refer to the same things.
//!
//! Sections start in one class if they are equal apart from which foldable sections they refer to. A class is then
//! split until all its members refer to the same classes. Starting from "equal" is what lets recursive functions fold.

mod candidates;
mod fingerprint;

use std::cmp::Reverse;
use std::fmt::Write;

use rayon::prelude::*;

use self::candidates::Candidate;
use self::fingerprint::Fingerprint;
use super::Link;
use super::merge::Merged;
use super::scan::{Needs, RelocationId};
use super::sections::State;
use super::unwind::Frames;
use crate::diagnostics::print;

pub(crate) fn fold(link: &mut Link, frames: &Frames, merged: &Merged, needs: &mut Needs) {
    let candidates = candidates::find(link);
    let fingerprints = fingerprint::all(link, frames, merged, &candidates);
    let mut classes = equal_sections(&fingerprints);
    // The copy that stays must suit the strictest alignment.
    let align =
        |Candidate { file, index, .. }: Candidate| link.inputs.objects[file].file.sections[index as usize].align;
    classes
        .par_iter_mut()
        .for_each(|class| class.sort_unstable_by_key(|&at| (Reverse(align(candidates[at as usize])), at)));
    classes.par_sort_unstable_by_key(|class| class[0]);
    if link.options.print_icf_sections {
        print(listing(link, &candidates, &classes));
    }
    for class in &classes {
        for &member in &class[1..] {
            link.sections.fold(candidates[member as usize].id, candidates[class[0] as usize].id);
        }
    }
    // The loader must not relocate a folded section's bytes a second time.
    let sections = &link.sections;
    needs.objects.par_iter_mut().enumerate().for_each(|(file, needs)| {
        let stays =
            |relocation: &RelocationId| !sections.state(sections.id(file, relocation.section)).contains(State::ALIAS);
        [&mut needs.rebases, &mut needs.packed, &mut needs.binds].into_iter().for_each(|list| list.retain(stays));
    });
}

/// The classes that have more than one member, as indexes of candidates.
fn equal_sections(fingerprints: &[Fingerprint]) -> Vec<Vec<u32>> {
    let digest = |member: &u32| fingerprints[*member as usize].digest;
    let mut all: Vec<u32> = (0..fingerprints.len() as u32).collect();
    all.par_sort_unstable_by_key(|member| (digest(member), *member));
    let mut new: Vec<Vec<u32>> =
        all.chunk_by(|a, b| digest(a) == digest(b)).filter(|class| class.len() > 1).map(Vec::from).collect();
    // A class is named after its lowest member.
    let mut class_of: Vec<u32> = (0..fingerprints.len() as u32).collect();
    let mut classes = Vec::new();
    while !new.is_empty() {
        new.iter().for_each(|class| class.iter().for_each(|&member| class_of[member as usize] = class[0]));
        classes.extend(new.into_iter().filter(|class| class.len() > 1));
        let targets = |member: &u32| fingerprints[*member as usize].edges.iter().map(|&edge| class_of[edge as usize]);
        let split = |class: &mut Vec<u32>| {
            if class[1..].iter().all(|member| targets(member).eq(targets(&class[0]))) {
                return Vec::new();
            }
            class.sort_by(|a, b| targets(a).cmp(targets(b)));
            std::mem::take(class).chunk_by(|a, b| targets(a).eq(targets(b))).map(Vec::from).collect()
        };
        new = classes.par_iter_mut().flat_map_iter(split).collect();
        classes.retain(|class| !class.is_empty());
    }
    classes
}

/// `--print-icf-sections`
fn listing(link: &Link, candidates: &[Candidate], classes: &[Vec<u32>]) -> String {
    let mut text = String::new();
    for class in classes {
        for (position, &member) in class.iter().enumerate() {
            let Candidate { file, index, .. } = candidates[member as usize];
            let object = &link.inputs.objects[file];
            let name = object.file.display_name(&object.file.sections[index as usize]);
            let action = if position == 0 { "selected" } else { "  removing identical" };
            let _ = writeln!(text, "{action} section {}:({name})", object.origin);
        }
    }
    text
}
