//! The layout pass: output sections, their order, their addresses, segments and file offsets.

mod addresses;
mod anchors;
mod contents;
mod expression;
mod plan;
mod regions;
mod relocatable;
mod segments;

use rayon::prelude::*;

use self::addresses::ScriptState;
pub(crate) use self::contents::{Contents, Member, Source};
use self::plan::Class;
use super::Link;
use super::edits::Edits;
use super::merge::Merged;
use super::raw::*;
use super::script::ast::{self, Located, OutputItem};
use super::sections::{SectionId, Sections};
use super::shortcuts::Shortcuts;
use super::synthetic::{Role, Synthetic};
use crate::diagnostics::{Result, bail};

/// Scripts may use an address before they assign it, so the layout repeats until nothing moves.
const MAX_ROUNDS: usize = 16;

pub(crate) enum Item<'a> {
    Members(Vec<Member>),
    Script(&'a Located<OutputItem>),
}

pub(crate) struct OutputSection<'a> {
    pub name: &'a [u8],
    pub header: SectionHeader,
    pub load_address: u64,
    pub items: Vec<Item<'a>>,
    /// Bytes that no member holds, by offset: a script's data, or all of a section that is made after the layout.
    pub data: Vec<(u64, Vec<u8>)>,
    /// The pattern for the gaps from each offset on.
    pub fills: Vec<(u64, Vec<u8>)>,
    /// Its index in the section header table; 0 if it is left out for being empty.
    pub index: u32,
    pub role: Option<Role>,
    class: Class,
    /// Some member has `SHF_LINK_ORDER`.
    follows_links: bool,
    member_align: u64,
    /// Its size, if its members' offsets are known and hold at any aligned address.
    packed_size: Option<u64>,
    script: Option<&'a ast::OutputSection>,
    overlay: Option<&'a ast::Overlay>,
}

impl<'a> OutputSection<'a> {
    fn new(name: &'a [u8]) -> Self {
        Self {
            name,
            header: SectionHeader::default(),
            load_address: 0,
            items: Vec::new(),
            data: Vec::new(),
            fills: Vec::new(),
            index: 0,
            role: None,
            class: Class::Unloaded,
            follows_links: false,
            member_align: 1,
            packed_size: None,
            script: None,
            overlay: None,
        }
    }

    pub fn member_lists(&self) -> impl Iterator<Item = &[Member]> {
        self.items.iter().filter_map(|item| if let Item::Members(members) = item { Some(&members[..]) } else { None })
    }

    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.member_lists().flatten()
    }

    /// Makes `pieces` all of a section that is not loaded. Call it between the addresses and `Layout::finish`.
    pub fn replace_contents(&mut self, pieces: Vec<Vec<u8>>) {
        (self.items, self.fills, self.data, self.header.size) = Default::default();
        for piece in pieces {
            let offset = self.header.size;
            self.header.size += piece.len() as u64;
            self.data.push((offset, piece));
        }
    }

    pub fn end(&self) -> u64 {
        self.header.address.wrapping_add(self.header.size)
    }

    pub fn file_size(&self) -> u64 {
        if self.header.kind == SHT_NOBITS { 0 } else { self.header.size }
    }

    /// `.tbss` has an address only within the TLS template.
    fn takes_memory(&self) -> bool {
        self.header.has(SHF_ALLOC)
            && self.header.size != 0
            && !(self.header.has(SHF_TLS) && self.header.kind == SHT_NOBITS)
    }

    pub fn display_name(&self) -> std::borrow::Cow<'a, str> {
        String::from_utf8_lossy(self.name)
    }
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Section(usize),
    Assign(&'a ast::Assignment),
    Assert(&'a ast::Assertion),
    StartOverlay(&'a ast::Overlay),
    EndOverlay,
}

/// Where a synthetic section lies.
#[derive(Clone, Copy)]
pub(crate) struct Placed {
    pub section: usize,
    pub address: u64,
    pub size: u64,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Tls {
    pub start: u64,
    pub thread_pointer: u64,
}

#[derive(Default)]
pub(crate) struct Layout<'a> {
    pub sections: Vec<OutputSection<'a>>,
    /// Indexes into `sections`, in output order.
    pub order: Vec<usize>,
    pub segments: Vec<ProgramHeader>,
    pub tls: Tls,
    pub section_table_offset: u64,
    pub file_size: u64,
    /// The file is a memory image, without headers.
    pub is_flat: bool,
    /// A script uses the address of a common symbol.
    pub depends_on_commons: bool,
    pub edits: Edits,
    /// Empty until the addresses are final.
    pub shortcuts: Shortcuts,
    /// The section that holds the program headers, if they do not follow the file header.
    pub program_headers: Option<usize>,
    steps: Vec<Step<'a>>,
    section_of_bucket: Vec<usize>,
    /// The role and bucket of each synthetic section.
    synthetic: Vec<(Role, Option<u32>)>,
    /// By role.
    placed: Vec<Option<Placed>>,
    /// The header index to show for each linker-defined symbol.
    provided_headers: Vec<u32>,
    /// For each section, its own header index or, if it has none, a neighbour's.
    nearest_headers: Vec<u32>,
    /// The address of the file header, if a segment holds it.
    header_address: Option<u64>,
    /// How many program headers there is room for.
    segment_room: usize,
    /// The end of the file's loaded part.
    loaded_size: u64,
    script: ScriptState<'a>,
}

impl<'a> Layout<'a> {
    pub fn new(link: &Link<'a>, mut contents: Contents<'a>, synthetic: &[Synthetic]) -> Result<Self> {
        contents.add_synthetic(link, synthetic)?;
        plan::arrange(link, contents)
    }

    /// Gives everything an address. It may be called again after `resize`.
    pub fn assign_addresses(&mut self, link: &Link<'a>, merged: &Merged<'a>) -> Result<()> {
        self.settle_addresses(link, merged)?;
        if self.follow_link_order(link) {
            self.settle_addresses(link, merged)?;
        }
        Ok(())
    }

    /// Puts `SHF_LINK_ORDER` sections in the order of the sections that they describe. Returns whether any moved.
    fn follow_link_order(&mut self, link: &Link) -> bool {
        let leader_address = |member: &Member| {
            let Source::Input { file, index } = member.source() else { return None };
            let header = &link.inputs.objects[file].file.sections[index as usize];
            (header.has(SHF_LINK_ORDER) && header.link != 0)
                .then(|| link.sections.address(link.sections.id(file, header.link)))
        };
        let mut has_moved = false;
        for section in self.sections.iter_mut().filter(|section| section.follows_links) {
            for item in &mut section.items {
                if let Item::Members(members) = item
                    && !members.iter().is_sorted_by_key(leader_address)
                {
                    members.sort_by_cached_key(leader_address);
                    (section.packed_size, has_moved) = (None, true);
                }
            }
        }
        has_moved
    }

    fn settle_addresses(&mut self, link: &Link<'a>, merged: &Merged<'a>) -> Result<()> {
        self.sections.par_iter_mut().for_each(addresses::pack);
        for round in 0.. {
            let before = self.script.fingerprint;
            self.run_steps(link, merged);
            self.number_sections();
            self.find_synthetic();
            self.make_segments(link, merged);
            self.set_anchors(link);
            // Only the size of the headers feeds back into a layout without a script.
            let is_steady = self.script.fingerprint == before || !self.script.was_used;
            if is_steady && self.segments.len() <= self.segment_room {
                break;
            }
            self.segment_room = self.segment_room.max(self.segments.len());
            if round == MAX_ROUNDS {
                bail!("the addresses do not settle; does an expression in the linker script depend on its own result?");
            }
        }
        self.publish_addresses(link);
        Ok(())
    }

    /// Reports what is wrong with the present addresses.
    pub fn check(&mut self, link: &Link) -> Result<()> {
        self.script.errors.drain(..).for_each(|error| link.session.diagnostics.error(error));
        self.check_overlaps(link);
        link.session.diagnostics.check()
    }

    /// Gives the input sections the sizes that their edits say.
    pub fn resize_edited(&mut self, link: &Link) {
        for section in self.sections.iter_mut().filter(|section| section.header.has(SHF_EXECINSTR)) {
            section.packed_size = None;
            for item in &mut section.items {
                let Item::Members(members) = item else { continue };
                members.par_iter_mut().with_min_len(4096).for_each(|member| {
                    if let Source::Input { file, index } = member.source()
                        && let Some(edit) = self.edits.of(link.sections.id(file, index))
                    {
                        member.size = edit.size;
                    }
                });
            }
        }
    }

    /// Changes the size of a synthetic section.
    pub fn resize(&mut self, role: Role, size: u64) {
        let Some(placed) = self.placed(role) else { return };
        let section = &mut self.sections[placed.section];
        section.packed_size = None;
        for item in &mut section.items {
            let Item::Members(members) = item else { continue };
            let is_it =
                |member: &&mut Member| matches!(member.source(), Source::Synthetic(i) if self.synthetic[i].0 == role);
            members.iter_mut().filter(is_it).for_each(|member| member.size = size);
        }
    }

    /// Puts each of `tables` in place of the synthetic section of its role, which is not loaded and is an output
    /// section by itself. Call it between the addresses and `finish`.
    pub fn replace_tables<'s>(
        &mut self,
        mut synthetic: Vec<Synthetic<'s, 'a>>,
        tables: impl Iterator<Item = Synthetic<'s, 'a>>,
    ) -> Vec<Synthetic<'s, 'a>> {
        for table in tables {
            let old = synthetic.iter_mut().find(|old| old.role == table.role);
            let Some((placed, old)) = self.placed(table.role).zip(old) else { continue };
            self.resize(table.role, table.header.size);
            let header = &mut self.sections[placed.section].header;
            (header.size, header.info) = (table.header.size, table.header.info);
            *old = table;
        }
        synthetic
    }

    /// Appends a section that is not loaded and whose bytes are known. Call it between the addresses and `finish`.
    pub fn append(&mut self, name: &'a [u8], header: SectionHeader, bytes: Vec<u8>) -> usize {
        let header = SectionHeader { size: bytes.len() as u64, ..header };
        let index = self.order.iter().rev().map(|&own| self.sections[own].index).find(|&own| own != 0).unwrap_or(0) + 1;
        self.order.push(self.sections.len());
        self.nearest_headers.push(index);
        self.sections.push(OutputSection { header, index, data: vec![(0, bytes)], ..OutputSection::new(name) });
        self.sections.len() - 1
    }

    /// Numbers the sections anew, after some that are not loaded were emptied.
    pub fn renumber(&mut self, link: &Link) {
        self.number_sections();
        self.set_anchors(link);
    }

    /// Tells the writer that a synthetic section has been replaced by its bytes.
    pub fn forget(&mut self, role: Role) {
        self.placed[role as usize] = None;
    }

    /// Names the sections, and gives file offsets to those that are not loaded.
    pub fn finish(&mut self, link: &Link) -> Result<()> {
        if link.options.raw_binary || link.inputs.directives.format == Some("binary") {
            return self.flatten();
        }
        let table = self.append(
            b".shstrtab",
            SectionHeader { kind: SHT_STRTAB, align: 1, ..SectionHeader::default() },
            Vec::new(),
        );
        let mut names = vec![0];
        for position in 0..self.order.len() {
            let role = self.sections[self.order[position]].role;
            let header_of = |role: Option<Role>| {
                role.and_then(|role| self.placed(role)).map(|placed| self.sections[placed.section].index)
            };
            let is_static_table = role == Some(Role::PltRelocations) && !link.symbols.is_dynamic;
            let linked = header_of(if is_static_table { Some(Role::Symbols) } else { role.and_then(Role::link) });
            let slots = header_of(Some(Role::GotPlt).filter(|_| role == Some(Role::PltRelocations)));
            let section = &mut self.sections[self.order[position]];
            if section.index != 0 {
                (section.header.name, section.header.link) =
                    (names.len() as u32, linked.unwrap_or(section.header.link));
                if let Some(slots) = slots {
                    (section.header.info, section.header.flags) = (slots, section.header.flags | SHF_INFO_LINK);
                }
                names.extend_from_slice(section.name);
                names.push(0);
            }
        }
        (self.sections[table].header.size, self.sections[table].data) = (names.len() as u64, vec![(0, names)]);
        let mut end = self.loaded_size;
        for &index in &self.order {
            let section = &mut self.sections[index];
            if link.options.no_section_header && !section.header.has(SHF_ALLOC) {
                section.index = 0;
            } else if section.index != 0 && (!section.header.has(SHF_ALLOC) || link.options.is_relocatable()) {
                section.header.offset = align_up(end, section.header.align.max(1));
                end = section.header.offset.saturating_add(section.file_size());
            }
        }
        self.file_size = end;
        let attributes = self.placed(Role::Attributes).map(|placed| &self.sections[placed.section]);
        for segment in self.segments.iter_mut().filter(|segment| segment.kind == PT_RISCV_ATTRIBUTES) {
            let header =
                attributes.filter(|section| section.index != 0).map(|section| section.header).unwrap_or_default();
            (segment.offset, segment.file_size, segment.size) = (header.offset, header.size, 0);
        }
        if !link.options.no_section_header {
            self.section_table_offset = align_up(end, 8);
            self.file_size = self
                .section_table_offset
                .saturating_add((self.kept().count() as u64 + 1) * size_of::<SectionHeader>() as u64);
        }
        self.check_file_size()
    }

    /// `--oformat=binary`: the loaded bytes, as they lie from the lowest load address on.
    fn flatten(&mut self) -> Result<()> {
        let has_bytes =
            |section: &OutputSection| section.index != 0 && section.header.has(SHF_ALLOC) && section.file_size() != 0;
        let base = self.sections.iter().filter(|section| has_bytes(section)).map(|section| section.load_address).min();
        self.segments.clear();
        for section in &mut self.sections {
            if has_bytes(section) {
                section.header.offset = section.load_address - base.unwrap_or(0);
                self.file_size = self.file_size.max(section.header.offset.saturating_add(section.file_size()));
            } else {
                section.index = 0;
            }
        }
        self.is_flat = true;
        self.check_file_size()
    }

    fn check_file_size(&self) -> Result<()> {
        if self.file_size > 1 << 40 || self.loaded_size > 1 << 40 {
            let largest = self.kept().max_by_key(|section| section.file_size()).map(OutputSection::display_name);
            bail!("the output would be larger than 1 TiB; its largest section is {}", largest.unwrap_or_default());
        }
        Ok(())
    }

    /// The sections that are in the output, in order.
    pub fn kept(&self) -> impl Iterator<Item = &OutputSection<'a>> + Clone {
        self.order.iter().map(|&index| &self.sections[index]).filter(|section| section.index != 0)
    }

    pub fn named(&self, name: &[u8]) -> Option<&OutputSection<'a>> {
        self.position_of(name).map(|index| &self.sections[index])
    }

    /// Of several sections of one name, the first that has something in it.
    fn position_of(&self, name: &[u8]) -> Option<usize> {
        let mut named = self.order.iter().copied().filter(|&index| self.sections[index].name == name);
        named.clone().find(|&index| self.sections[index].header.size != 0).or(named.next())
    }

    #[inline]
    pub fn placed(&self, role: Role) -> Option<Placed> {
        *self.placed.get(role as usize)?
    }

    #[inline]
    pub fn header_index(&self, section: usize) -> u32 {
        self.nearest_headers.get(section).copied().unwrap_or(0)
    }

    /// The index in `sections` of an input section's output section.
    #[inline]
    pub fn section_of_input(&self, sections: &Sections, id: SectionId) -> usize {
        self.section_of_bucket[sections.bucket(id) as usize]
    }

    #[inline]
    pub fn header_of_input(&self, sections: &Sections, id: SectionId) -> u32 {
        self.header_index(self.section_of_input(sections, id)).max(1)
    }

    pub fn provided_header(&self, provided: usize) -> u32 {
        self.provided_headers[provided]
    }

    fn number_sections(&mut self) {
        self.nearest_headers = vec![0; self.sections.len()];
        let mut count = 0;
        for &index in &self.order {
            let section = &mut self.sections[index];
            count += u32::from(section.header.size != 0);
            section.index = if section.header.size == 0 { 0 } else { count };
            self.nearest_headers[index] = count.max(1);
        }
    }

    fn find_synthetic(&mut self) {
        self.placed = vec![None; Role::COUNT];
        for (number, &(role, bucket)) in self.synthetic.iter().enumerate() {
            let Some(index) = bucket.map(|bucket| self.section_of_bucket[bucket as usize]) else { continue };
            let Some(section) = self.sections.get(index) else { continue };
            // Synthetic members come last in their lists.
            let mut last = section.member_lists().flat_map(|members| members.iter().rev().take(Role::COUNT));
            let member = last.find(|member| matches!(member.source(), Source::Synthetic(own) if own == number));
            self.placed[role as usize] = member.map(|member| Placed {
                section: index,
                address: section.header.address.wrapping_add(member.offset),
                size: member.size,
            });
        }
    }

    /// Tells each input section its address.
    fn publish_addresses(&self, link: &Link) {
        let sections = &link.sections;
        let lists: Vec<_> = self
            .sections
            .iter()
            .flat_map(|section| section.member_lists().map(|list| (section.header.address, list)))
            .collect();
        lists.into_par_iter().for_each(|(base, members)| {
            members.par_iter().with_min_len(4096).for_each(|member| {
                if let Source::Input { file, index } = member.source() {
                    sections.set_address(sections.id(file, index), base.wrapping_add(member.offset));
                }
            });
        });
        sections.aliases.iter().for_each(|&(alias, kept)| sections.set_address(alias, sections.address(kept)));
        // The start files mark the table's beginning with a symbol in their own empty piece of it.
        let unwind_table = self.placed(Role::UnwindTable).map_or(0, |placed| placed.address);
        for (file, notes) in sections.notes.iter().enumerate() {
            notes.unwind_tables.iter().for_each(|&index| sections.set_address(sections.id(file, index), unwind_table));
        }
    }
}
