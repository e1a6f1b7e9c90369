//! One round of the layout: runs the steps in order, moving the location counter.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::{HashMap, HashSet};

use super::expression::Value;
use super::plan::Class;
use super::regions::{Cursor, Region};
use super::{Item, Layout, Member, OutputSection, Step};
use crate::elf::Link;
use crate::elf::input::SymbolId;
use crate::elf::merge::Merged;
use crate::elf::options::Separation;
use crate::elf::raw::*;
use crate::elf::script::Position;
use crate::elf::script::ast::{self, Assignment, Expr, Fill, OutputItem};
use crate::elf::symbols::Definition;

/// What one round leaves for the next, and for the segments.
#[derive(Default)]
pub(super) struct ScriptState<'a> {
    pub values: HashMap<SymbolId, Value>,
    pub regions: Vec<Region<'a>>,
    pub relro: Option<std::ops::Range<u64>>,
    /// Only the last round's count.
    pub errors: Vec<String>,
    pub was_used: bool,
    /// A hash of all addresses and values.
    pub fingerprint: u64,
}

/// The state of an `OVERLAY` whose sections are being placed.
struct Overlay {
    address: u64,
    next_load_address: Option<u64>,
    end: u64,
}

pub(super) struct Round<'r, 'a> {
    pub link: &'r Link<'a>,
    pub merged: &'r Merged<'a>,
    pub layout: &'r mut Layout<'a>,
    pub dot: u64,
    /// The output section being filled.
    pub current: Option<usize>,
    /// The position in the steps.
    pub step: usize,
    /// The symbols that this round has assigned so far.
    pub assigned: HashSet<SymbolId>,
    /// The statement being run, for messages.
    pub position: Option<&'a Position>,
    /// The latest section that takes memory.
    previous: Option<usize>,
    /// Where the next section goes that is in no region, and the one that it takes its load distance from.
    pub free: Cursor,
    /// The region and the load region that the script gives the latest section, which the next may inherit.
    pub stated: (Option<usize>, Option<usize>),
    overlay: Option<Overlay>,
    is_in_relro: bool,
    /// Where the next `.tbss` goes.
    tls_end: Option<u64>,
}

/// Places members one after another from `offset`, in a section at `address`. Returns where they end.
fn place_members(members: &mut [Member], address: u64, mut offset: u64, forced_align: Option<u64>) -> u64 {
    for member in members {
        member.offset =
            align_up(address.wrapping_add(offset), forced_align.unwrap_or(member.align)).wrapping_sub(address);
        offset = member.offset.saturating_add(member.size).min(1 << 63);
    }
    offset
}

/// Settles the offsets in a section that no script statement can affect.
pub(super) fn pack(section: &mut OutputSection) {
    if section.packed_size.is_none() && section.script.is_none() {
        let lists = section
            .items
            .iter_mut()
            .filter_map(|item| if let Item::Members(members) = item { Some(members) } else { None });
        section.packed_size = Some(lists.fold(0, |offset, members| place_members(members, 0, offset, None)));
    }
}

impl OutputSection<'_> {
    /// Whether its statements assign to `.` or hold data.
    pub(super) fn moves_dot(&self) -> bool {
        let mut statements =
            self.items.iter().filter_map(|item| if let Item::Script(item) = item { Some(item) } else { None });
        statements.any(|item| match &item.value {
            OutputItem::Assign(assignment) => assignment.symbol == ".",
            OutputItem::Data { .. } | OutputItem::Bytes(_) | OutputItem::LinkerVersion => true,
            _ => false,
        })
    }
}

impl Link<'_> {
    pub fn page_size(&self) -> u64 {
        self.options.max_page_size.unwrap_or(self.cpu.max_page_size.max(self.options.common_page_size.unwrap_or(0)))
    }

    pub fn image_base(&self) -> u64 {
        let default = if self.options.is_pic() { 0 } else { align_up(self.cpu.image_base, self.page_size()) };
        self.options.image_base.unwrap_or(default)
    }

    /// The access that a section's segment allows.
    pub(super) fn permissions(&self, flags: u64) -> u32 {
        let is_code = flags & SHF_EXECINSTR != 0 || (self.options.no_rosegment && flags & SHF_WRITE == 0);
        let read =
            if self.options.execute_only && flags & (SHF_EXECINSTR | SHF_WRITE) == SHF_EXECINSTR { 0 } else { PF_R };
        read | if flags & SHF_WRITE != 0 { PF_W } else { 0 } | if is_code { PF_X } else { 0 }
    }

    /// The address that `--section-start` or `-Ttext` gives.
    pub(super) fn section_start(&self, name: &[u8]) -> Option<u64> {
        self.options.section_starts.iter().rev().find(|(own, _)| own == name).map(|(_, address)| *address)
    }
}

impl<'a> Layout<'a> {
    pub(super) fn headers_size(&self) -> u64 {
        let count = if self.program_headers.is_some() { 0 } else { self.segment_room };
        (size_of::<FileHeader>() + count * size_of::<ProgramHeader>()) as u64
    }

    pub(super) fn run_steps(&mut self, link: &Link<'a>, merged: &Merged<'a>) {
        self.script.errors.clear();
        self.script.relro = None;
        let dot = if link.inputs.directives.replaces_layout {
            0
        } else {
            link.image_base().wrapping_add(self.headers_size())
        };
        let mut round = Round::new(link, merged, self, dot);
        round.reset_regions();
        while let Some(&step) = round.layout.steps.get(round.step) {
            match step {
                Step::Section(index) => round.place(index),
                Step::Assign(assignment) => round.assign(assignment),
                Step::Assert(assertion) => _ = round.assert(assertion),
                Step::StartOverlay(overlay) => round.start_overlay(overlay),
                Step::EndOverlay => round.dot = round.overlay.take().map_or(round.dot, |overlay| overlay.end),
            }
            round.step += 1;
        }
        round.end_relro();
        round.check_regions();
        let mut hasher = foldhash::quality::FixedState::default().build_hasher();
        self.sections.iter().for_each(|s| (s.header.address, s.header.size, s.load_address, &s.data).hash(&mut hasher));
        link.symbols
            .provided
            .iter()
            .for_each(|p| self.script.values.get(&p.id).map(|value| value.number).hash(&mut hasher));
        self.script.fingerprint = hasher.finish();
    }
}

impl<'r, 'a> Round<'r, 'a> {
    pub fn new(link: &'r Link<'a>, merged: &'r Merged<'a>, layout: &'r mut Layout<'a>, dot: u64) -> Self {
        let assigned = HashSet::default();
        Self {
            link,
            merged,
            layout,
            dot,
            current: None,
            step: 0,
            assigned,
            position: None,
            previous: None,
            free: Cursor::at(dot),
            stated: (None, None),
            overlay: None,
            is_in_relro: false,
            tls_end: None,
        }
    }

    pub fn fail(&mut self, message: impl Into<String>) {
        let message = message.into();
        self.layout
            .script
            .errors
            .push(self.position.map_or(message.clone(), |position| position.error(message).to_string()));
    }

    fn assign(&mut self, assignment: &'a Assignment) {
        self.position = Some(&assignment.position);
        let id = self.link.inputs.find(assignment.symbol.as_bytes());
        let id = id.filter(|&id| matches!(self.link.symbols.definition(id), Definition::Linker(_)));
        let is_overridden =
            |id| assignment.provide && (self.assigned.contains(&id) || !self.link.is_provided_by_script(id));
        if assignment.symbol != "." && id.is_none_or(is_overridden) {
            return;
        }
        let mut value = self.evaluate(&assignment.value);
        if let Some(section) = self.current.filter(|_| !value.is_address) {
            // A plain number counts from the section's start.
            value =
                Value::address(value.number.wrapping_add(self.layout.sections[section].header.address), self.current);
        }
        if let Some(id) = id.filter(|_| assignment.symbol != ".") {
            self.assigned.insert(id);
            self.layout.script.values.insert(id, Value { is_address: value.section.is_some(), ..value });
        } else if self.current.is_some() && value.number < self.dot {
            self.fail(format!(
                "cannot move the location counter backwards, from {:#x} to {:#x}",
                self.dot, value.number
            ));
        } else {
            self.dot = value.number;
        }
        if self.current.is_none() {
            self.free.next = self.dot;
        }
    }

    pub fn assert(&mut self, assertion: &'a ast::Assertion) -> Value {
        self.position = Some(&assertion.position);
        let value = self.evaluate(&assertion.condition);
        if value.number == 0 {
            self.fail(format!("assertion failed: {}", assertion.message));
        }
        value
    }

    fn number(&mut self, expression: Option<&'a Expr>) -> Option<u64> {
        expression.map(|expression| self.evaluate(expression).number)
    }

    fn alignment(&mut self, expression: Option<&'a Expr>) -> Option<u64> {
        let align = self.number(expression)?.max(1);
        if !align.is_power_of_two() {
            self.fail(format!("the alignment {align} is not a power of two"));
        }
        Some(1 << align.ilog2())
    }

    fn start_overlay(&mut self, overlay: &'a ast::Overlay) {
        self.position = Some(&overlay.position);
        let region = overlay.placement.region.as_ref().and_then(|name| self.region(name));
        let start = region.map_or(self.free.next, |region| self.layout.script.regions[region].cursor.next);
        let members =
            self.layout.sections.iter().filter(|section| section.overlay.is_some_and(|own| std::ptr::eq(own, overlay)));
        let align = members.map(|section| section.member_align).max().unwrap_or(1);
        let address = self.number(overlay.address.as_ref()).unwrap_or(align_up(start, align));
        self.overlay =
            Some(Overlay { address, next_load_address: self.number(overlay.load_address.as_ref()), end: address });
    }

    fn place(&mut self, index: usize) {
        let section = &self.layout.sections[index];
        let (script, overlay, header, name) = (section.script, section.overlay, section.header, section.name);
        self.position = script.map(|script| &script.position);
        self.layout.script.was_used |= script.is_some();
        let placement = overlay.map(|overlay| &overlay.placement).or(script.map(|script| &script.placement));
        let own_align = self.alignment(script.and_then(|script| script.align.as_ref()));
        let subalign = self.alignment(
            overlay.map(|overlay| &overlay.subalign).or(script.map(|s| &s.subalign)).and_then(Option::as_ref),
        );
        let section = &mut self.layout.sections[index];
        let forced = subalign.filter(|_| section.members().next().is_some());
        let align = section.member_align.max(forced.unwrap_or(1)).max(own_align.unwrap_or(1));
        section.header.align = if header.has(SHF_TLS) { align.max(header.align) } else { align };
        let align = section.header.align;
        if let Some(kind) = self.number(script.and_then(|script| script.attributes.section_type.as_ref())) {
            self.layout.sections[index].header.kind = kind as u32;
        }

        let dot_before = self.dot;
        let given = self.link.section_start(name).or(self.overlay.as_ref().map(|overlay| overlay.address));
        let given = given.or_else(|| self.number(script.and_then(|script| script.address.as_ref())));
        let is_loaded = header.has(SHF_ALLOC);
        // `(COPY)` and its like take no memory, but mark out some: start-up code finds its heap by such a section.
        let has_address = is_loaded || script.is_some_and(|script| script.attributes.no_alloc);
        let (region, load_region) = self.choose_regions(index, placement, given.is_some());
        let is_tbss = header.has(SHF_TLS) && header.kind == SHT_NOBITS;
        let address = match given {
            Some(address) => {
                self.end_relro();
                align_up(address, own_align.unwrap_or(1))
            }
            None if !has_address => 0,
            None if is_tbss && self.tls_end.is_some() => align_up(self.tls_end.unwrap_or(0), align),
            None if region.is_some() || self.link.inputs.directives.replaces_layout => {
                align_up(self.cursor(region).next, align)
            }
            None => {
                self.break_pages(index);
                align_up(self.dot, align)
            }
        };
        let dot_outside = std::mem::replace(&mut self.dot, address);
        self.layout.sections[index].header.address = address;
        let fill = script
            .and_then(|script| script.placement.fill.as_ref())
            .or(placement.and_then(|placement| placement.fill.as_ref()));
        let assigned_before = self.assigned.len();
        let size = self.fill_section(index, subalign, fill);
        if address.checked_add(size).is_none() && address.wrapping_add(size) != 0 || size >= 1 << 62 {
            self.fail(format!("section {} does not fit in the address space", String::from_utf8_lossy(name)));
        }
        self.layout.sections[index].header.size = size;
        if !has_address {
            self.dot = dot_before;
            return;
        }
        let padding = if given.is_some() { 0 } else { address.wrapping_sub(self.cursor(region).next) };
        self.set_load_address(index, region, load_region, padding, own_align, given.is_some());
        let section = &self.layout.sections[index];
        let has_members = section.members().next().is_some();
        let moves_dot = section.moves_dot();
        let is_void = size == 0 && self.assigned.len() == assigned_before && !moves_dot;
        if is_tbss || is_void {
            self.tls_end = if is_tbss && size != 0 { Some(self.dot) } else { self.tls_end };
            self.dot = if given.is_some() && !is_tbss { dot_before } else { dot_outside };
            return;
        }
        self.tls_end = None;
        self.previous = if size == 0 || !is_loaded { self.previous } else { Some(index) };
        if let Some(overlay) = &mut self.overlay {
            overlay.end = overlay.end.max(self.dot);
        }
        let takes_room =
            if is_loaded { has_members || moves_dot || size != 0 } else { has_members && header.kind != SHT_NOBITS };
        if takes_room {
            let end = self.overlay.as_ref().map_or(self.dot, |overlay| overlay.end);
            self.occupy(index, region, load_region, end, given.is_some());
        }
    }

    /// Runs a section's statements, and returns its size.
    fn fill_section(&mut self, index: usize, subalign: Option<u64>, fill: Option<&'a Fill>) -> u64 {
        let address = self.dot;
        let section = &mut self.layout.sections[index];
        if let Some(size) = section.packed_size.filter(|_| address.is_multiple_of(section.member_align)) {
            self.dot = address.wrapping_add(size);
            return size;
        }
        section.packed_size = None;
        let (mut data, mut fills) = (Vec::new(), Vec::from_iter(fill.map(|fill| (0, self.pattern(fill)))));
        self.current = Some(index);
        for position in 0..self.layout.sections[index].items.len() {
            let offset = self.dot.wrapping_sub(address);
            let item = match &mut self.layout.sections[index].items[position] {
                Item::Members(members) => {
                    self.dot = address.wrapping_add(place_members(members, address, offset, subalign));
                    continue;
                }
                Item::Script(item) => *item,
            };
            self.position = Some(&item.position);
            let mut emit = |round: &mut Self, bytes: Vec<u8>| {
                round.dot = round.dot.wrapping_add(bytes.len() as u64);
                data.push((offset, bytes));
            };
            match &item.value {
                OutputItem::Assign(assignment) => self.assign(assignment),
                OutputItem::Assert(assertion) => _ = self.assert(assertion),
                OutputItem::Data { size, value } => {
                    let bytes = self.evaluate(value).number.to_le_bytes();
                    emit(self, bytes[..usize::from(*size)].to_vec());
                }
                OutputItem::Bytes(bytes) => emit(self, bytes.clone()),
                OutputItem::LinkerVersion => emit(self, format!("{}\0", crate::IDENTITY).into()),
                OutputItem::Fill(fill) => fills.push((offset, self.pattern(fill))),
                OutputItem::CreateObjectSymbols => self.fail("CREATE_OBJECT_SYMBOLS is not supported"),
                OutputItem::Input(_) => {}
            }
        }
        self.current = None;
        (self.layout.sections[index].data, self.layout.sections[index].fills) = (data, fills);
        self.dot.wrapping_sub(address)
    }

    fn pattern(&mut self, fill: &'a Fill) -> Vec<u8> {
        match fill {
            Fill::Bytes(bytes) => bytes.clone(),
            Fill::Expr(value) => (self.evaluate(value).number as u32).to_be_bytes().to_vec(),
        }
    }

    /// `padding` is how far the section's alignment moved it.
    fn set_load_address(
        &mut self,
        index: usize,
        region: Option<usize>,
        load_region: Option<usize>,
        padding: u64,
        own_align: Option<u64>,
        is_given: bool,
    ) {
        let section = &self.layout.sections[index];
        let (script, SectionHeader { address, size, align, .. }) = (section.script, section.header);
        let align = if is_given { own_align.unwrap_or(1) } else { align };
        let explicit = self.overlay.as_ref().and_then(|overlay| overlay.next_load_address);
        let explicit = explicit.or_else(|| self.number(script.and_then(|script| script.load_address.as_ref())));
        let before = self.cursor(region).last.map(|last| &self.layout.sections[last]);
        let load_address = match (explicit, load_region, before) {
            (Some(load_address), ..) => load_address,
            (_, Some(_), _) if script.is_some_and(|script| script.align_with_input) => {
                self.cursor(load_region).next.wrapping_add(padding)
            }
            (_, Some(_), _) => align_up(
                self.cursor(load_region).next,
                if load_region == region { align } else { own_align.unwrap_or(1) },
            ),
            // Without a word on it, a section keeps the distance that the one before it has.
            (.., Some(before)) if size == 0 || address.saturating_add(size) > before.header.address => {
                align_up(address.wrapping_add(before.load_address.wrapping_sub(before.header.address)), align)
            }
            _ => address,
        };
        self.layout.sections[index].load_address = load_address;
        if let Some(overlay) = &mut self.overlay {
            overlay.next_load_address = Some(load_address.wrapping_add(size));
        }
    }

    fn wants_relro(&self, section: &OutputSection) -> bool {
        let options = self.link.options;
        matches!(section.class, Class::Tls | Class::Relro) && !options.no_relro && !options.nmagic
    }

    /// The default layout starts a new page where the permissions change, and ends the RELRO part on a page boundary.
    fn break_pages(&mut self, index: usize) {
        let (link, section) = (self.link, &self.layout.sections[index]);
        if link.inputs.directives.replaces_layout || link.options.nmagic || section.packed_size == Some(0) {
            return;
        }
        let (wants_relro, page) = (self.wants_relro(section), link.page_size());
        let permissions = link.permissions(section.header.flags | if wants_relro { SHF_WRITE } else { 0 });
        let previous = self.previous.map(|previous| &self.layout.sections[previous].header);
        let previous_permissions =
            link.permissions(previous.map_or(0, |header| header.flags) | if self.is_in_relro { SHF_WRITE } else { 0 });
        let leaves_bss = previous.is_some_and(|header| header.kind == SHT_NOBITS) && section.header.kind != SHT_NOBITS;
        if !wants_relro {
            self.end_relro();
        }
        if permissions != previous_permissions || leaves_bss {
            let default = if link.cpu.max_page_size > 0x1000 { Separation::None } else { Separation::Code };
            let is_separate = match link.options.separation.unwrap_or(default) {
                Separation::Code => (permissions ^ previous_permissions) & PF_X != 0,
                separation => separation == Separation::AllSegments,
            };
            self.dot = align_up(self.dot, page).wrapping_add(if is_separate { 0 } else { self.dot % page });
        }
        let class = self.layout.sections[index].class;
        if self.previous.is_none_or(|previous| self.layout.sections[previous].class != class) {
            let segment = [(Class::ReadOnly, "rodata-segment"), (Class::Large, "ldata-segment")]
                .into_iter()
                .find(|own| own.0 == class);
            self.dot = segment.and_then(|(_, name)| link.segment_start(name)).unwrap_or(self.dot);
        }
        if wants_relro && self.layout.script.relro.is_none() {
            self.start_relro(page);
        }
    }

    /// Moves the RELRO sections up, so that the padding to their last page's end comes before them and takes no memory.
    fn start_relro(&mut self, page: u64) {
        let steps = self.layout.steps[self.step..].iter();
        let sections =
            steps.filter_map(
                |step| if let Step::Section(index) = *step { Some(&self.layout.sections[index]) } else { None },
            );
        let (mut size, mut align) = (0u64, 1);
        for section in
            sections.filter(|section| section.packed_size != Some(0)).take_while(|section| self.wants_relro(section))
        {
            align = align.max(section.header.align);
            if section.header.kind != SHT_NOBITS {
                size = align_up(size, section.header.align)
                    .wrapping_add(section.packed_size.unwrap_or(section.header.size));
            }
        }
        let start = align_up(self.dot, align);
        let is_page_bound = self.link.options.separation == Some(Separation::AllSegments);
        self.dot = if is_page_bound {
            start
        } else {
            align_up(start.wrapping_add(size), page).wrapping_sub(size) & !(align - 1)
        };
        self.layout.script.relro = Some(self.dot..self.dot);
        self.is_in_relro = true;
    }

    fn end_relro(&mut self) {
        if let Some(relro) = self.layout.script.relro.as_mut().filter(|_| std::mem::take(&mut self.is_in_relro)) {
            self.dot = align_up(self.dot, self.link.page_size());
            relro.end = self.dot;
        }
    }
}
