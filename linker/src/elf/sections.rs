//! The input sections of the link, in flat arrays: which COMDAT copies stay, and what each section is for.

use std::sync::atomic::{AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::input::Inputs;
use super::input::object::{Group, Object};
use super::options::Options;
use super::placement::{FilePlacer, Placement, has_prefix};
use super::raw::*;
use crate::diagnostics::{Result, bail};
use crate::session::Session;
use crate::sys::memory::prefetch;
use crate::tasks::SmallTasks;

/// A section's index among those of all objects. 0 is no section.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SectionId(pub u32);

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq)]
    pub(crate) struct State: u16 {
        /// It has a bucket, so it is in the output if it is live.
        const PLACED = 1;
        const LIVE = 1 << 1;
        /// It belongs to a COMDAT group of which another file's copy stays.
        const DUPLICATE = 1 << 2;
        /// It is cut into strings or constants, and `link` is its index among such sections.
        const MERGED = 1 << 3;
        const REVERSED = 1 << 4;
        /// Keeping it keeps more than its own relocations name: see `Notes::dependents` and the unwind tables.
        const HAS_DEPENDENTS = 1 << 5;
        /// It is not in the output, and has the address of an equal section that is.
        const ALIAS = 1 << 6;
        const ALLOCATED = 1 << 7;
        /// It may lie more than 2 GiB from the code.
        const LARGE = 1 << 8;
        /// It is long and not loaded, and its relocations are in order, so threads can share it.
        const DIVISIBLE = 1 << 14;
        /// Its size in the output is not that in its file: see `Edits`.
        const EDITED = 1 << 15;
    }
}

#[derive(bytemuck::Zeroable)]
struct Section {
    address: AtomicU64,
    /// The index of its relocation section, unless it is merged.
    link: AtomicU32,
    bucket: AtomicU32,
}

/// The few sections of an object that need more than copying, by their index in it.
#[derive(Default)]
pub(crate) struct Notes {
    pub roots: Vec<u32>,
    pub unwind_tables: Vec<u32>,
    pub mergeable: Vec<u32>,
    pub c_named: Vec<u32>,
    /// (section, a section that is live if the first is), sorted.
    pub dependents: Vec<(u32, u32)>,
    pub properties: Vec<u32>,
    /// The last section of the CPU's attributes.
    pub attributes: Option<u32>,
    pub warnings: Vec<u32>,
    pub needs_exec_stack: bool,
    near_size: u64,
    aliases: Vec<(SectionId, SectionId)>,
}

pub(crate) struct Sections<'a> {
    /// The id of each object's section 0, and then the total.
    bases: Vec<u32>,
    states: Vec<AtomicU16>,
    details: Vec<Section>,
    pub notes: Vec<Notes>,
    /// The size of all that takes memory and is not marked as large, before any of it is collected.
    pub near_size: u64,
    /// (a section that is left out, the section that stands for it)
    pub aliases: Vec<(SectionId, SectionId)>,
    pub placement: Placement<'a>,
}

pub(crate) fn classify<'a>(session: &'a Session, options: &'a Options, inputs: &Inputs<'a>) -> Result<Sections<'a>> {
    let mut bases = vec![0];
    for object in &inputs.objects {
        let total = u32::try_from(bases[bases.len() - 1] as usize + object.file.sections.len());
        let Ok(total) = total else { bail!("the link has more than 2^32 sections") };
        bases.push(total);
    }
    let count = bases[bases.len() - 1] as usize + 1;
    let mut sections = Sections {
        bases,
        states: bytemuck::zeroed_vec(count),
        details: bytemuck::zeroed_vec(count),
        notes: Vec::new(),
        near_size: 0,
        aliases: Vec::new(),
        placement: Placement::new(options, &inputs.directives),
    };
    let owners = elect_groups(inputs);
    let classify = |(file, object): (usize, &Object<'a>)| {
        let placer = sections.placement.for_file(Some(&object.origin));
        let base = sections.bases[file];
        let mut classifier =
            Classifier { session, options, sections: &sections, object, base, placer, notes: Notes::default() };
        let result = classifier.drop_duplicates(inputs, file, &owners).and_then(|()| classifier.classify_all());
        session.diagnostics.keep_going(result.map_err(|error| error.at(object.origin)));
        classifier.notes
    };
    sections.notes = inputs.objects.par_iter().in_small_tasks().enumerate().map(classify).collect();
    sections.near_size = sections.notes.iter().fold(0, |sum, notes| sum.wrapping_add(notes.near_size));
    sections.aliases = sections.notes.iter().flat_map(|notes| &notes.aliases).copied().collect();
    session.diagnostics.check()?;
    Ok(sections)
}

/// Inverted, so that the earliest group has the largest ticket and 0 is none.
fn ticket(file: usize, group: &Group) -> u64 {
    !((file as u64) << 32 | u64::from(group.section))
}

/// For each signature, the ticket of the first group that has it.
fn elect_groups(inputs: &Inputs) -> Vec<AtomicU64> {
    let owners: Vec<AtomicU64> = bytemuck::zeroed_vec(inputs.names.id_limit());
    inputs.objects.par_iter().in_small_tasks().enumerate().for_each(|(file, object)| {
        for group in &object.groups {
            let owner = &owners[group.signature.index()];
            if owner.load(Relaxed) < ticket(file, group) {
                owner.fetch_max(ticket(file, group), Relaxed);
            }
        }
    });
    owners
}

struct Classifier<'c, 'a> {
    session: &'a Session,
    options: &'a Options,
    sections: &'c Sections<'a>,
    object: &'c Object<'a>,
    base: u32,
    placer: FilePlacer<'c, 'a>,
    notes: Notes,
}

impl Classifier<'_, '_> {
    fn id(&self, index: u32) -> Result<SectionId> {
        self.object.file.section(index).map(|_| SectionId(self.base + index))
    }

    /// Only this thread writes the object's states now, so a plain store will do.
    fn add(&self, id: SectionId, state: State) {
        self.sections.states[id.0 as usize].store((self.sections.state(id) | state).bits(), Relaxed);
    }

    fn drop_duplicates(&mut self, inputs: &Inputs, file: usize, owners: &[AtomicU64]) -> Result<()> {
        for group in &self.object.groups {
            let owner = owners[group.signature.index()].load(Relaxed);
            if owner == ticket(file, group) {
                continue;
            }
            for member in self.object.group_members(group.section) {
                self.add(self.id(member)?, State::DUPLICATE);
                let header = &self.object.file.sections[member as usize];
                // Debug information refers into such sections by local symbols, as GCC's .debug_macro does.
                if header.kind == SHT_PROGBITS && !header.has(SHF_ALLOC) {
                    let (kept_file, kept_group) = ((!owner >> 32) as usize, !owner as u32);
                    let kept = &inputs.objects[kept_file];
                    let is_twin = |&twin: &u32| {
                        let twin = kept.file.section(twin);
                        twin.is_ok_and(|twin| kept.file.name(twin) == self.object.file.name(header))
                    };
                    if let Some(twin) = kept.group_members(kept_group).find(is_twin) {
                        self.add(self.id(member)?, State::ALIAS);
                        self.notes.aliases.push((self.id(member)?, self.sections.id(kept_file, twin)));
                    }
                }
            }
        }
        Ok(())
    }

    fn classify_all(&mut self) -> Result<()> {
        let mut groups = Vec::new();
        for (index, header) in (0..).zip(self.object.file.sections).skip(1) {
            let id = SectionId(self.base + index);
            if let Some(ahead) = self.object.file.sections.get(index as usize + 12) {
                prefetch(self.object.file.sections, index as usize + 28);
                prefetch(self.object.file.name_onwards(ahead), 0);
            }
            if self.sections.state(id).contains(State::DUPLICATE) {
                continue;
            }
            match header.kind {
                SHT_RELA if !header.has(SHF_ALLOC) => {
                    self.object.file.contents(header)?;
                    if self.sections.link(self.id(header.info)?) != 0 {
                        bail!("section {} has more than one relocation section", { header.info });
                    }
                    self.sections.set_link(self.id(header.info)?, index);
                }
                // Clang's call graph profile has these on every CPU, and is not linked.
                SHT_REL if self.object.file.section(header.info)?.has(SHF_EXCLUDE) => {}
                SHT_REL | SHT_CREL => {
                    bail!("{}: only RELA relocations are supported", self.object.file.display_name(header))
                }
                SHT_GROUP if self.options.gc_sections => groups.push(index),
                SHT_NULL | SHT_GROUP | SHT_SYMTAB | SHT_SYMTAB_SHNDX | SHT_LLVM_ADDRSIG => {}
                SHT_LLVM_DEPENDENT_LIBRARIES | SHT_GNU_ATTRIBUTES => {}
                SHT_CPU_ATTRIBUTES => self.notes.attributes = Some(index),
                SHT_STRTAB if !self.object.file.name_onwards(header).starts_with(b".stab") => {}
                // From here on, a type means what some application says, so kld cannot know how to load it.
                0x8000_0000.. if header.has(SHF_ALLOC) => {
                    bail!("{}: unsupported section type: {:#x}", self.object.file.display_name(header), { header.kind })
                }
                _ => self.classify(index, header)?,
            }
        }
        groups.into_iter().try_for_each(|group| self.link_group(group))?;
        self.notes.dependents.sort_unstable();
        self.notes.mergeable.retain(|&index| self.sections.link(SectionId(self.base + index)) == 0);
        Ok(())
    }

    #[inline]
    fn classify(&mut self, index: u32, header: &SectionHeader) -> Result<()> {
        let mut name = self.object.file.name_onwards(header);
        let is_allocated = header.has(SHF_ALLOC);
        let is_plain = is_allocated && header.kind != SHT_NOTE;
        if !is_plain && !self.wants_metadata(index, header) || header.has(SHF_EXCLUDE) && !is_allocated {
            return Ok(());
        }
        if !is_allocated && name.starts_with(b".zdebug") {
            name = self.session.files.keep([b".", &string_at(name, 0)[2..]].concat());
        }
        let Some(place) = self.placer.place(name, header.flags) else { return Ok(()) };
        // Joined end to end, SFrame tables would be invalid. Unwinders fall back on `.eh_frame`.
        if name.starts_with(b".sframe\0") {
            return Ok(());
        }
        if name.starts_with(b".eh_frame\0") {
            self.notes.unwind_tables.push(index);
            self.sections.details[(self.base + index) as usize].bucket.store(place.bucket, Relaxed);
            return Ok(());
        }
        let id = SectionId(self.base + index);
        self.sections.details[id.0 as usize].bucket.store(place.bucket, Relaxed);
        let mut state = State::PLACED;
        state.set(State::ALLOCATED, is_allocated);
        state.set(State::REVERSED, place.is_reversed);
        state.set(State::LARGE, header.has(SHF_X86_64_LARGE));
        if header.flags & (SHF_ALLOC | SHF_X86_64_LARGE) == SHF_ALLOC {
            self.notes.near_size = self.notes.near_size.wrapping_add(header.size);
        }
        let follows = header.has(SHF_LINK_ORDER) && header.link != 0;
        if follows {
            self.depend(header.link, index)?;
        }
        let collects = self.options.gc_sections && is_allocated;
        if (!collects && !follows) || (collects && (place.keep && !follows || is_root(header, name))) {
            state |= State::LIVE;
            self.notes.roots.extend((collects).then_some(index));
        } else if place.has_c_name && !follows {
            self.notes.c_named.push(index);
        }
        // Code that walks a section from __start_ to __stop_ expects to find all of it.
        if header.has(SHF_MERGE) && !header.has(SHF_WRITE) && header.entry_size != 0 && !place.has_c_name {
            self.notes.mergeable.push(index);
        }
        self.add(id, state);
        Ok(())
    }

    /// Notes what a section says to the linker, and returns whether it belongs in the output.
    fn wants_metadata(&mut self, index: u32, header: &SectionHeader) -> bool {
        let name = self.object.file.name(header);
        match name {
            b".note.GNU-stack" => self.notes.needs_exec_stack |= header.has(SHF_EXECINSTR),
            b".note.gnu.property" => self.notes.properties.push(index),
            b".note.GNU-split-stack" | b".note.GNU-no-split-stack" | b".gnu_debuglink" | b".note.gnu.build-id" => {}
            _ if has_prefix(name, ".gnu.warning") => self.notes.warnings.push(index),
            _ if name.starts_with(b".gnu.lto_") || name.starts_with(b".gnu.debuglto_") => {}
            _ => return !(self.options.strip_debug && is_debug(name)),
        }
        false
    }

    fn depend(&mut self, section: u32, dependent: u32) -> Result<()> {
        self.add(self.id(section)?, State::HAS_DEPENDENTS);
        self.notes.dependents.push((section, dependent));
        Ok(())
    }

    /// A group lives or dies as a whole, so its members keep each other in a ring.
    fn link_group(&mut self, group: u32) -> Result<()> {
        let (sections, base, count) = (self.sections, self.base, self.object.file.sections.len());
        let is_collected = |&member: &u32| {
            (member as usize) < count
                && sections.state(SectionId(base + member)).contains(State::PLACED | State::ALLOCATED)
        };
        let mut members = self.object.group_members(group).filter(is_collected);
        let Some(first) = members.next() else { return Ok(()) };
        let mut last = first;
        for member in members {
            self.depend(std::mem::replace(&mut last, member), member)?;
        }
        if last == first { Ok(()) } else { self.depend(last, first) }
    }
}

pub(crate) fn is_debug(name: &[u8]) -> bool {
    [&b".debug"[..], b".zdebug", b".stab", b".gdb_index"].iter().any(|prefix| name.starts_with(prefix))
        || name == b".line"
}

/// Whether the section is used in a way that no relocation shows.
#[inline]
fn is_root(header: &SectionHeader, name: &[u8]) -> bool {
    const RUN_AT_START: [&str; 8] =
        [".init", ".fini", ".init_array", ".fini_array", ".preinit_array", ".ctors", ".dtors", ".jcr"];
    header.has(SHF_GNU_RETAIN)
        || matches!(header.kind, SHT_INIT_ARRAY | SHT_FINI_ARRAY | SHT_PREINIT_ARRAY)
        || (header.kind == SHT_NOTE && !header.has(SHF_GROUP))
        || (name.get(1) != Some(&b't') && RUN_AT_START.iter().any(|prefix| has_prefix(name, prefix)))
        || name.starts_with(b"swift5_")
        // Debuggers and tracers ignore a file's static probes without it, and only their notes refer to it.
        || name.starts_with(b".stapsdt.base\0")
}

impl Sections<'_> {
    /// `index` must be one of the object's sections.
    #[inline]
    pub fn id(&self, file: usize, index: u32) -> SectionId {
        SectionId(self.bases[file] + index)
    }

    /// The section of one of an object's symbols, as that object has it.
    #[inline]
    pub fn of_symbol(&self, file: usize, object: &Object, symbol: &Sym, index: u32) -> Option<SectionId> {
        let section = object.section_of(symbol, index);
        (section != 0 && (section as usize) < object.file.sections.len()).then(|| self.id(file, section))
    }

    #[inline]
    pub fn prefetch(&self, id: SectionId) {
        prefetch(&self.states, id.0 as usize);
        prefetch(&self.details, id.0 as usize);
    }

    /// One more than the largest id.
    pub fn count(&self) -> usize {
        self.states.len()
    }

    /// Leaves a live section out, in favour of an equal one.
    pub fn fold(&mut self, id: SectionId, kept: SectionId) {
        let state = (self.state(id) - State::LIVE) | State::ALIAS;
        self.states[id.0 as usize].store(state.bits(), Relaxed);
        self.aliases.push((id, kept));
    }

    /// The object and the index in it.
    pub fn locate(&self, id: SectionId) -> (usize, u32) {
        let file = self.bases.partition_point(|&base| base <= id.0) - 1;
        (file, id.0 - self.bases[file])
    }

    #[inline]
    pub fn state(&self, id: SectionId) -> State {
        State::from_bits_retain(self.states[id.0 as usize].load(Relaxed))
    }

    /// Returns the earlier state.
    #[inline]
    pub fn add_state(&self, id: SectionId, state: State) -> State {
        State::from_bits_retain(self.states[id.0 as usize].fetch_or(state.bits(), Relaxed))
    }

    /// Makes a placed section live, and returns whether this call did it.
    #[inline]
    pub fn mark(&self, id: SectionId) -> bool {
        self.state(id) & (State::PLACED | State::LIVE) == State::PLACED
            && !self.add_state(id, State::LIVE).contains(State::LIVE)
    }

    /// Whether the section, or one that stands for it, is in the output.
    #[inline]
    pub fn has_address(&self, id: SectionId) -> bool {
        self.state(id).intersects(State::LIVE | State::ALIAS)
    }

    /// The indexes of an object's live sections.
    pub fn live(&self, file: usize) -> impl Iterator<Item = u32> {
        let states = &self.states[self.bases[file] as usize..self.bases[file + 1] as usize];
        (0..).zip(states).filter(|(_, state)| state.load(Relaxed) & State::LIVE.bits() != 0).map(|(index, _)| index)
    }

    #[inline]
    pub fn address(&self, id: SectionId) -> u64 {
        self.details[id.0 as usize].address.load(Relaxed)
    }

    #[inline]
    pub fn set_address(&self, id: SectionId, address: u64) {
        self.details[id.0 as usize].address.store(address, Relaxed);
    }

    #[inline]
    pub fn link(&self, id: SectionId) -> u32 {
        self.details[id.0 as usize].link.load(Relaxed)
    }

    #[inline]
    pub fn set_link(&self, id: SectionId, link: u32) {
        self.details[id.0 as usize].link.store(link, Relaxed);
    }

    pub fn set_bucket(&self, id: SectionId, bucket: u32) {
        self.details[id.0 as usize].bucket.store(bucket, Relaxed);
    }

    #[inline]
    pub fn bucket(&self, id: SectionId) -> u32 {
        self.details[id.0 as usize].bucket.load(Relaxed)
    }
}
