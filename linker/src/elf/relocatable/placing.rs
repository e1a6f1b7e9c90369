//! Amends the placement of a full link: keeps the sections that speak to the final link, and sets apart those that
//! may not be joined with their namesakes.

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::headers::SPECIFIC_FLAGS;
use crate::diagnostics::Result;
use crate::elf::Link;
use crate::elf::input::object::Object;
use crate::elf::lto;
use crate::elf::raw::*;
use crate::elf::sections::{State, is_debug};

pub(super) fn place(link: &Link) -> Result<()> {
    let (objects, sections) = (&link.inputs.objects, &link.sections);
    let keeps_ir = keeps_ir(link);
    let prepare = |(file, object): (usize, &Object)| {
        restore_metadata(link, file, keeps_ir);
        let groups = kept_groups(link, file);
        let is_special = |&index: &u32| object.file.sections[index as usize].has(SPECIFIC_FLAGS | SHF_LINK_ORDER);
        let mut special: Vec<u32> = sections.live(file).filter(is_special).collect();
        // A follower's place depends on its leader's.
        special.sort_by_key(|&index| object.file.sections[index as usize].has(SHF_LINK_ORDER));
        (groups, special)
    };
    let prepared: Vec<_> = objects.par_iter().enumerate().map(prepare).collect();
    let buckets = sections.placement.buckets();
    let mut shared = HashMap::default();
    for (file, (groups, special)) in prepared.into_iter().enumerate() {
        let (object, id) = (&objects[file], |index| sections.id(file, index));
        let name = |index: u32| match object.file.name(&object.file.sections[index as usize]) {
            compressed if compressed.starts_with(b".zdebug") => buckets[sections.bucket(id(index)) as usize].output,
            name => name,
        };
        let mut grouped = HashSet::default();
        for group in groups {
            sections.add_state(id(group), State::PLACED | State::LIVE);
            for index in live_members(link, file, group).chain([group]).filter(|&index| grouped.insert(index)) {
                sections.set_bucket(id(index), sections.placement.alone(name(index)));
            }
        }
        for index in special.into_iter().filter(|index| !grouped.contains(index)) {
            let (header, bucket) = (&object.file.sections[index as usize], sections.bucket(id(index)));
            if buckets[bucket as usize].rule.is_none() {
                let follows = header.has(SHF_LINK_ORDER) && object.file.section(header.link).is_ok();
                let leader = follows.then(|| sections.bucket(id(header.link)));
                let key = (bucket, header.flags & SPECIFIC_FLAGS, leader);
                let own =
                    shared.entry(key).or_insert_with(|| sections.placement.alone(buckets[bucket as usize].output));
                sections.set_bucket(id(index), *own);
            }
        }
    }
    link.session.diagnostics.check()
}

/// A later link that finds IR in an object ignores the object's machine code, so IR stays only if it covers all of it.
fn keeps_ir(link: &Link) -> bool {
    let objects = &link.inputs.objects;
    let has_code = |object: &&Object| {
        object.file.sections.iter().any(|own| own.has(SHF_ALLOC) && own.size != 0 && own.kind != SHT_NOTE)
    };
    if !objects.par_iter().any(lto::has_gcc_ir) {
        return true;
    }
    let Some(native) = objects.iter().filter(has_code).find(|object| !lto::has_gcc_ir(object)) else { return true };
    if let Some(slim) = objects.iter().find(|object| lto::is_slim(object)) {
        let message =
            format!("{}: this holds only GCC's IR, which cannot be joined with {}", slim.origin, native.origin);
        link.session
            .diagnostics
            .error(format_args!("{message}\n  hint: gcc -r -flinker-output=nolto-rel compiles it first"));
    }
    false
}

/// Places the sections that a full link reads and then drops.
fn restore_metadata(link: &Link, file: usize, keeps_ir: bool) {
    let (object, sections) = (&link.inputs.objects[file], &link.sections);
    let placer = sections.placement.for_file(Some(&object.origin));
    for (index, header) in (0..).zip(object.file.sections).skip(1) {
        let id = sections.id(file, index);
        if sections.state(id).intersects(State::PLACED | State::DUPLICATE) {
            continue;
        }
        let is_wanted = match header.kind {
            SHT_NULL | SHT_RELA | SHT_REL | SHT_GROUP | SHT_SYMTAB | SHT_SYMTAB_SHNDX | SHT_STRTAB => false,
            // These list symbols by their index in the input.
            SHT_LLVM_ADDRSIG | SHT_LLVM_CALL_GRAPH_PROFILE => false,
            // The CPU merges its attributes into a section of its own.
            SHT_CPU_ATTRIBUTES => false,
            SHT_GNU_ATTRIBUTES => is_first_of_kind(link, file, header.kind),
            _ => match object.file.name(header) {
                // The output has its own of these. Bitcode files cannot be joined end to end.
                b".eh_frame" | b".note.gnu.property" | b".note.gnu.build-id" | b".gnu_debuglink" | b".llvm.lto" => {
                    false
                }
                name if name.starts_with(b".gnu.lto_") || name.starts_with(b".gnu.debuglto_") => keeps_ir,
                name => !(link.options.strip_debug && is_debug(name)),
            },
        };
        if let Some(place) = is_wanted.then(|| placer.place(object.file.name(header), header.flags)).flatten() {
            sections.set_bucket(id, place.bucket);
            sections.add_state(id, State::PLACED | State::LIVE);
        }
    }
}

fn is_first_of_kind(link: &Link, file: usize, kind: u32) -> bool {
    !link.inputs.objects[..file].iter().any(|object| object.file.sections.iter().any(|section| section.kind == kind))
}

pub(super) fn live_members(link: &Link, file: usize, group: u32) -> impl Iterator<Item = u32> {
    members(link, file, group).filter(|(_, state)| state.contains(State::LIVE)).map(|(index, _)| index)
}

fn members(link: &Link, file: usize, group: u32) -> impl Iterator<Item = (u32, State)> {
    let object = &link.inputs.objects[file];
    let valid = object.group_members(group).filter(|&index| (index as usize) < object.file.sections.len());
    valid.map(move |index| (index, link.sections.state(link.sections.id(file, index))))
}

fn kept_groups(link: &Link, file: usize) -> Vec<u32> {
    if link.options.force_group_allocation || link.inputs.directives.force_group_allocation {
        return Vec::new();
    }
    let object = &link.inputs.objects[file];
    // What --gc-sections leaves of a group must not displace a whole copy in the final link.
    let is_whole = |group: u32| {
        members(link, file, group).all(|(_, state)| state & (State::PLACED | State::LIVE) != State::PLACED)
            && live_members(link, file, group).next().is_some()
    };
    let groups = (0..).zip(object.file.sections).filter(|(_, header)| header.kind == SHT_GROUP);
    groups.map(|(index, _)| index).filter(|&group| is_whole(group)).collect()
}
