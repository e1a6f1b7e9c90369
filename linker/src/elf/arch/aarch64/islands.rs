//! Finds room for stubs. An island is a run of them after an input section, behind a branch that skips it.
//!
//! Stubs are only ever added, so the layout settles. They stay in the output section of the code that needs them,
//! which a script may load or free on its own.

use foldhash::{HashMap, HashSet};

use crate::elf::edits::{Edit, Stub};
use crate::elf::image::Image;
use crate::elf::layout::{Member, Source};
use crate::elf::raw::*;
use crate::elf::sections::{SectionId, State};

/// How far a branch reaches, less the size of any stub.
pub(super) const REACH: u64 = (128 << 20) - 32;
/// The part of the reach that is left for islands to grow by, if there is a choice.
const SLACK: u64 = 16 << 20;
const SKIP_SIZE: u64 = 4;

/// A stub that is missing near an address.
#[derive(Clone, Copy)]
pub(super) struct Want {
    pub stub: Stub,
    pub near: u64,
    /// The input section that holds the address.
    pub section: SectionId,
}

pub(super) fn distance(from: u64, to: u64) -> u64 {
    (to.wrapping_sub(from) as i64).unsigned_abs()
}

/// The address of a copy of the stub that a branch at `near` reaches.
pub(super) fn find(image: &Image, stub: Stub, near: u64) -> Option<u64> {
    let copies = image.layout.edits.copies(stub).iter();
    let mut addresses = copies.map(|&(section, offset)| image.link.sections.address(section).wrapping_add(offset));
    addresses.find(|&address| distance(near, address) <= REACH)
}

struct Island {
    edit: Edit,
    /// The address of the section that it follows.
    base: u64,
    /// The offset of the next stub.
    next: u64,
    /// The stubs that it had before this round, and those that it has gained.
    old: HashSet<Stub>,
    new: HashSet<Stub>,
}

impl Island {
    fn of(image: &Image, edit: Edit) -> Self {
        let next = edit.stubs.last().map_or(align_up(edit.size, 4) + SKIP_SIZE, |&(last, at)| at + last.size());
        let old = edit.stubs.iter().map(|&(stub, _)| stub).collect();
        Self { base: image.link.sections.address(edit.section), edit, next, old, new: HashSet::default() }
    }

    fn add(&mut self, stub: Stub, granule: u64) {
        if self.new.insert(stub) {
            self.edit.stubs.push((stub, self.next));
            self.next += stub.size();
            self.edit.size += align_up(self.next.saturating_sub(self.edit.size), granule);
        }
    }
}

/// Returns the edits of the sections whose islands grow, and the wants that no island is near enough for.
pub(super) fn place(image: &Image, wants: Vec<Want>) -> (Vec<Edit>, Vec<Want>) {
    let (layout, sections) = (image.layout, &image.link.sections);
    let mut by_output: HashMap<usize, Vec<Island>> = HashMap::default();
    for edit in layout.edits.all() {
        let islands = by_output.entry(layout.section_of_input(sections, edit.section)).or_default();
        islands.push(Island::of(image, edit.clone()));
    }
    let mut unmet = Vec::new();
    for want in wants {
        let output = layout.section_of_input(sections, want.section);
        let islands = by_output.entry(output).or_default();
        let Some(chosen) = [REACH - SLACK, REACH].into_iter().find_map(|reach| choose(image, islands, want, reach))
        else {
            unmet.push(want);
            continue;
        };
        // Whole pages leave the code after an island where it is within its page, and so bring no new errata.
        let keeps_pages = image.link.options.fix_cortex_a53_843419 && layout.sections[output].header.size > SLACK;
        islands[chosen].add(want.stub, if keeps_pages { 0x1000 } else { 4 });
    }
    let grown = by_output.into_values().flatten().filter(|island| !island.new.is_empty());
    let mut edits: Vec<Edit> = grown.map(|island| island.edit).collect();
    edits.sort_unstable_by_key(|edit| edit.section);
    (edits, unmet)
}

/// An island within reach. A new one goes as far ahead as it can, where it serves the most code and moves the least.
fn choose(image: &Image, islands: &mut Vec<Island>, want: Want, reach: u64) -> Option<usize> {
    let serves = |island: &Island| {
        distance(want.near, island.base.wrapping_add(island.next)) <= reach && !island.old.contains(&want.stub)
    };
    if let Some(found) = islands.iter().position(serves) {
        return Some(found);
    }
    let sections = &image.link.sections;
    let output = image.layout.sections.get(image.layout.section_of_input(sections, want.section))?;
    let offset = want.near.wrapping_sub(output.header.address);
    let as_host = |member: &Member| {
        let Source::Input { file, index } = member.source() else { return None };
        let (section, header) =
            (sections.id(file, index), &image.link.inputs.objects[file].file.sections[index as usize]);
        let is_code = header.has(SHF_EXECINSTR) && header.kind == SHT_PROGBITS && member.size != 0;
        let is_plain = !sections.state(section).intersects(State::MERGED | State::REVERSED);
        let is_free = islands.iter().all(|island| island.edit.section != section);
        (is_code && is_plain && is_free && sections.address(section).is_multiple_of(4)).then(|| Edit {
            section,
            size: member.size,
            cuts: Vec::new(),
            stubs: Vec::new(),
        })
    };
    let in_reach = output.member_lists().map(|members| {
        let ending_before = |limit: u64| members.partition_point(|member| member.end() < limit);
        &members[ending_before(offset.saturating_sub(reach))..ending_before(offset.saturating_add(reach - 8))]
    });
    let host = in_reach.filter_map(|members| members.iter().rev().find_map(as_host)).last()?;
    islands.push(Island::of(image, host));
    Some(islands.len() - 1)
}
