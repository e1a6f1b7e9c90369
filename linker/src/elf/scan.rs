//! The one walk over relocations. It marks live sections, and notes what each reference needs: a GOT or PLT entry,
//! a copy, or a dynamic relocation.

use std::marker::PhantomData;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;
use rayon::Scope;
use rayon::prelude::*;

use super::Link;
use super::action::{self, Action};
use super::arch::{Arch, Kind, Mode, Site, with_arch};
use super::directives::symbols_in;
use super::input::SymbolId;
use super::input::object::Object;
use super::options::Severity;
use super::raw::*;
use super::report::{self, Problem, Spot};
use super::sections::State;
use super::symbols::provided::Anchor;
use super::symbols::{Flags, Symbol};
use super::unwind::Frames;
use crate::diagnostics::{Result, lock};
use crate::sys::memory::{looking_ahead, prefetch, prefetch_start};
use crate::tasks::SmallTasks;

/// A walker hands half of its sections to other threads when it has this many.
const SHARE_ABOVE: usize = 128;
/// How many sections have their cache misses overlapped.
const BATCH: usize = 16;

/// The scan looks no further at a plain distance to a used symbol that has none of these.
const UNUSUAL: Flags = Flags::PREEMPTIBLE.union(Flags::IFUNC).union(Flags::TLS).union(Flags::ABSOLUTE).union(REPORTED);
const REPORTED: Flags = Flags::UNRESOLVED.union(Flags::WARNS).union(Flags::DISCARDED);

/// A relocation, by its section and its index there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RelocationId {
    pub section: u32,
    pub index: u32,
}

/// What one object's live relocations need beyond the flags of global symbols. All lists end up sorted.
#[derive(Default)]
pub(crate) struct ObjectNeeds {
    pub rebases: Vec<RelocationId>,
    /// The rebases that go in the RELR table.
    pub packed: Vec<RelocationId>,
    pub binds: Vec<RelocationId>,
    /// The slots that local symbols need.
    pub locals: Vec<(u32, Flags)>,
}

#[derive(Default)]
pub(crate) struct Needs {
    pub objects: Vec<ObjectNeeds>,
    pub tls_module_slots: bool,
    pub has_text_relocations: bool,
    /// References to undefined symbols, in link order.
    pub undefined: Vec<(Spot, SymbolId)>,
    pub problems: Vec<(Spot, Problem)>,
}

/// What all walkers share.
struct Scan<'s, 'a> {
    link: &'s Link<'a>,
    frames: &'s Frames<'a>,
    mode: Mode,
    bounded: HashMap<&'a [u8], Vec<(u32, u32)>>,
    /// A walker has handed over sections that no thread has started on.
    has_spare_work: AtomicBool,
    objects: Vec<Mutex<ObjectNeeds>>,
    tls_module_slots: AtomicBool,
    has_text_relocations: AtomicBool,
    undefined: Mutex<Vec<(Spot, SymbolId)>>,
    problems: Mutex<Vec<(Spot, Problem)>>,
}

pub(crate) fn relocations<'a>(link: &Link<'a>, frames: &Frames<'a>) -> Result<Needs> {
    report::flag_warned_symbols(link);
    let scan = Scan {
        link,
        frames,
        mode: link.mode(),
        bounded: bounded_sections(link),
        objects: link.inputs.objects.iter().map(|_| Mutex::default()).collect(),
        has_spare_work: false.into(),
        tls_module_slots: false.into(),
        has_text_relocations: false.into(),
        undefined: Mutex::default(),
        problems: Mutex::default(),
    };
    with_arch!(link.inputs.machine, A => scan.run::<A>());
    let sort = |needs: &Mutex<ObjectNeeds>| {
        let mut needs = std::mem::take(&mut *lock(needs));
        [&mut needs.rebases, &mut needs.packed, &mut needs.binds].into_iter().for_each(|list| list.sort_unstable());
        needs.locals.sort_unstable_by_key(|(index, _)| *index);
        needs.locals.dedup_by(|later, kept| {
            kept.1 |= if later.0 == kept.0 { later.1 } else { Flags::empty() };
            later.0 == kept.0
        });
        needs
    };
    let mut needs = Needs {
        objects: scan.objects.par_iter().in_small_tasks().map(sort).collect(),
        tls_module_slots: scan.tls_module_slots.load(Relaxed),
        has_text_relocations: scan.has_text_relocations.load(Relaxed),
        undefined: std::mem::take(&mut lock(&scan.undefined)),
        problems: std::mem::take(&mut lock(&scan.problems)),
    };
    needs.undefined.sort_unstable_by_key(|(spot, _)| *spot);
    needs.problems.sort_by_key(|(spot, _)| *spot);
    Ok(needs)
}

/// The sections that each `__start_` or `__stop_` symbol keeps, by output section name.
pub(crate) fn bounded_sections<'a>(link: &Link<'a>) -> HashMap<&'a [u8], Vec<(u32, u32)>> {
    let mut bounded: HashMap<_, Vec<_>> = HashMap::default();
    if link.options.gc_sections {
        let buckets = link.sections.placement.buckets();
        for (file, notes) in link.sections.notes.iter().enumerate() {
            for &index in &notes.c_named {
                let name = buckets[link.sections.bucket(link.sections.id(file, index)) as usize].output;
                // Static glibc before 2.34 relies on its tables staying.
                if !link.options.start_stop_gc || name.starts_with(b"__libc_") {
                    bounded.entry(name).or_default().push((file as u32, index));
                }
            }
        }
    }
    bounded
}

impl Link<'_> {
    /// The symbols that stay whether or not anything refers to them, apart from exported ones.
    pub fn root_symbols(&self) -> Vec<SymbolId> {
        let mut scripted = Vec::new();
        for provided in &self.symbols.provided {
            if let Anchor::Script(assignment) = provided.anchor {
                symbols_in(&assignment.value, &mut scripted);
            }
        }
        let names = scripted.into_iter().map(str::as_bytes).chain([self.init_name(), self.fini_name()]);
        names.filter_map(|name| self.inputs.find(name)).chain(self.inputs.roots.iter().copied()).collect()
    }

    pub fn init_name(&self) -> &[u8] {
        self.options.init.as_deref().unwrap_or(b"_init")
    }

    pub fn fini_name(&self) -> &[u8] {
        self.options.fini.as_deref().unwrap_or(b"_fini")
    }

    /// Whether a definition stays for the sake of other programs.
    #[inline]
    pub fn is_kept_for_export(&self, flags: Flags) -> bool {
        flags.contains(Flags::EXPORTED) || (self.options.gc_keep_exported && !flags.contains(Flags::LOCALIZED))
    }
}

impl<'s, 'a> Scan<'s, 'a> {
    fn run<A: Arch>(&'s self) {
        let link = self.link;
        rayon::scope(|scope| {
            let mut walker = Walker::<A>::new(self, Vec::new());
            link.root_symbols().into_iter().for_each(|id| walker.use_symbol(id, &link.symbols[id], Flags::empty()));
            walker.drain(scope);
            (0..link.inputs.objects.len()).into_par_iter().in_small_tasks().for_each_init(
                || Walker::<A>::new(self, Vec::new()),
                |walker, file| {
                    walker.seed(file);
                    walker.drain(scope);
                },
            );
        });
    }
}

#[inline]
fn large_if(state: State) -> Flags {
    if state.contains(State::LARGE) { Flags::LARGE } else { Flags::empty() }
}

struct Walker<'s, 'a, A> {
    scan: &'s Scan<'s, 'a>,
    link: &'s Link<'a>,
    /// Live sections whose relocations are still to be seen: (object, index).
    pending: Vec<(u32, u32)>,
    needs: ObjectNeeds,
    /// An object, and the flags of those of its symbols whose sections are live; empty for the others.
    survey: (usize, Vec<Flags>),
    arch: PhantomData<fn(A)>,
}

/// The section whose relocations are being walked.
#[derive(Clone, Copy)]
struct Source<'s, 'a> {
    file: usize,
    object: &'s Object<'a>,
    section: u32,
    header: &'a SectionHeader,
}

impl<'s, 'a, A: Arch + 's> Walker<'s, 'a, A> {
    fn new(scan: &'s Scan<'s, 'a>, pending: Vec<(u32, u32)>) -> Self {
        Self {
            scan,
            link: scan.link,
            pending,
            needs: ObjectNeeds::default(),
            survey: (0, Vec::new()),
            arch: PhantomData,
        }
    }

    fn seed(&mut self, file: usize) {
        let link = self.link;
        if !link.options.gc_sections {
            // A section that follows another is visited when that one makes it live.
            let first = self.pending.len();
            let is_follower = |header: &SectionHeader| header.has(SHF_LINK_ORDER) && header.link != 0;
            let has_followers = !link.sections.notes[file].dependents.is_empty();
            let is_pending =
                |&index: &u32| !has_followers || !is_follower(&link.inputs.objects[file].file.sections[index as usize]);
            self.pending.extend(link.sections.live(file).filter(is_pending).map(|index| (file as u32, index)));
            self.pending[first..].reverse();
            return self.survey(file);
        }
        let notes = &link.sections.notes[file];
        self.pending.extend(notes.roots.iter().map(|&index| (file as u32, index)));
        for &(leader, dependent) in &notes.dependents {
            if link.sections.state(link.sections.id(file, leader)) & (State::LIVE | State::ALLOCATED) == State::LIVE {
                self.keep(file, dependent);
            }
        }
        let object = &link.inputs.objects[file];
        for id in link.symbols.owned[file].iter().filter_map(|&index| object.global_id(index)) {
            if link.is_kept_for_export(link.symbols[id].flags()) {
                self.use_symbol(id, &link.symbols[id], Flags::empty());
            }
        }
    }

    /// Reads an object's symbols in order, which costs less than a cache miss for each relocation.
    fn survey(&mut self, file: usize) {
        let Link { inputs, sections, symbols, .. } = self.link;
        let (object, known) = (&inputs.objects[file], &mut self.survey.1);
        let if_live =
            |state: State, flags| if state.contains(State::LIVE) { flags | Flags::USED } else { Flags::empty() };
        known.clear();
        known.extend((0..).zip(&object.symbols[..object.first_global]).map(|(index, symbol)| {
            let state = sections.of_symbol(file, object, symbol, index).map_or(State::empty(), |id| sections.state(id));
            if_live(state, action::local_flags(symbol) | large_if(state))
        }));
        known.extend(looking_ahead(&object.ids, BATCH, |&id| symbols.prefetch(id)).map(|&id| {
            // The dynamic symbol table must learn which preemptible symbols are used.
            let flags = symbols[id].flags();
            if flags.contains(Flags::PREEMPTIBLE) {
                Flags::empty()
            } else {
                if_live(sections.state(symbols[id].section()), flags)
            }
        }));
        self.survey.0 = file;
    }

    /// Starts loading what visiting the sections will read. Each step needs the one before it.
    fn prefetch(&self, batch: &[(u32, u32)]) {
        let Link { inputs, sections, options, .. } = self.link;
        let located = || {
            batch
                .iter()
                .map(|&(file, index)| (&inputs.objects[file as usize], sections.id(file as usize, index), index))
        };
        for (object, id, index) in located() {
            sections.prefetch(id);
            object.prefetch_headers(index);
        }
        located().for_each(|(object, id, _)| prefetch_start(object.relocations(sections.link(id))));
        for (object, id, _) in located().filter(|_| options.gc_sections) {
            for relocation in object.relocations(sections.link(id)).iter().take(8) {
                match (relocation.symbol as usize).checked_sub(object.first_global) {
                    Some(position) => prefetch(&object.ids, position),
                    None => prefetch(object.symbols, relocation.symbol as usize),
                }
            }
        }
    }

    fn drain(&mut self, scope: &Scope<'s>) {
        let shares = self.link.options.gc_sections && rayon::current_num_threads() > 1;
        while !self.pending.is_empty() {
            let (mut batch, rest) = ([(0, 0); BATCH], self.pending.len().saturating_sub(BATCH));
            let batch = &mut batch[..self.pending.len() - rest];
            batch.copy_from_slice(&self.pending[rest..]);
            batch.reverse();
            self.pending.truncate(rest);
            self.prefetch(batch);
            batch.iter().for_each(|&(file, index)| self.visit(file as usize, index));
            if shares && self.pending.len() > SHARE_ABOVE && !self.scan.has_spare_work.load(Relaxed) {
                self.scan.has_spare_work.store(true, Relaxed);
                let half = self.pending.drain(..self.pending.len() / 2).collect();
                let scan = self.scan;
                scope.spawn(move |scope| {
                    scan.has_spare_work.store(false, Relaxed);
                    Self::new(scan, half).drain(scope);
                });
            }
        }
    }

    #[inline]
    fn keep(&mut self, file: usize, index: u32) {
        if self.link.sections.mark(self.link.sections.id(file, index)) {
            self.pending.push((file as u32, index));
        }
    }

    fn visit(&mut self, file: usize, section: u32) {
        let (sections, object) = (&self.link.sections, &self.link.inputs.objects[file]);
        let id = sections.id(file, section);
        let state = sections.state(id);
        // Debug information keeps nothing alive and needs nothing of the loader.
        if state.contains(State::ALLOCATED) && sections.link(id) != 0 {
            let source = Source { file, object, section, header: &object.file.sections[section as usize] };
            let relocations = object.relocations(sections.link(id));
            self.walk(source, relocations, 0..relocations.len());
        }
        if state.contains(State::HAS_DEPENDENTS) {
            let dependents = &sections.notes[file].dependents;
            let first = dependents.partition_point(|&(leader, _)| leader < section);
            dependents[first..].iter().take_while(|pair| pair.0 == section).for_each(|pair| self.keep(file, pair.1));
            for (table, relocations, range) in self.scan.frames.references_of(file, section) {
                let source = Source { file, object, section: table, header: &object.file.sections[table as usize] };
                self.walk(source, relocations, range);
            }
        }
        let needs = &mut self.needs;
        if !(needs.rebases.is_empty() && needs.packed.is_empty() && needs.binds.is_empty() && needs.locals.is_empty()) {
            let shared = &mut *lock(&self.scan.objects[file]);
            shared.rebases.append(&mut needs.rebases);
            shared.packed.append(&mut needs.packed);
            shared.binds.append(&mut needs.binds);
            shared.locals.append(&mut needs.locals);
        }
    }

    #[inline]
    fn walk(&mut self, source: Source<'s, 'a>, relocations: &[Rela], range: std::ops::Range<usize>) {
        let (link, object) = (self.link, source.object);
        let code = bytes_at(object.file.data, source.header.offset, source.header.size).unwrap_or_default();
        let (mut index, is_surveyed) = (range.start, self.survey.0 == source.file);
        while index < range.end {
            let relocation = &relocations[index];
            let known = if is_surveyed { self.survey.1.get(relocation.symbol as usize).copied() } else { None };
            let global = || object.global_id(relocation.symbol).map(|id| (id, &link.symbols[id]));
            let flags =
                (known.filter(|flags| !flags.is_empty()).or_else(|| global().map(|(_, symbol)| symbol.flags())))
                    .unwrap_or_else(|| self.keep_local(source, relocation));
            if A::is_distance32(relocation.kind) && flags & (UNUSUAL | Flags::USED) == Flags::USED {
                index += 1;
                continue;
            }
            let reference =
                A::decode(Site { code, relocation, next: relocations.get(index + 1) }, flags, self.scan.mode);
            let needs = self.needs_of(source, relocation, index, reference.kind, flags);
            if let Some((id, symbol)) = global() {
                if !flags.contains(needs | Flags::USED) {
                    self.use_symbol(id, symbol, needs);
                }
                if flags.intersects(REPORTED) {
                    self.note_bad_target(source, relocation, id, flags);
                }
            } else if !needs.is_empty() {
                self.needs.locals.push((relocation.symbol, needs));
            }
            index += 1 + usize::from(reference.takes_next);
        }
    }

    #[inline]
    fn keep_local(&mut self, source: Source, relocation: &Rela) -> Flags {
        let (sections, object) = (&self.link.sections, source.object);
        let symbol = object.symbols.get(relocation.symbol as usize);
        let index = symbol.map_or(u32::MAX, |symbol| object.section_of(symbol, relocation.symbol));
        let Some(symbol) = symbol.filter(|_| (index as usize) < object.file.sections.len()) else {
            if relocation.symbol != 0 {
                self.problem(source, relocation, Problem::NoSuchSymbol);
            }
            return Flags::ABSOLUTE | Flags::UNDEFINED;
        };
        let state = sections.state(sections.id(source.file, index));
        if state.contains(State::PLACED) {
            self.keep(source.file, index);
        } else if index != 0 && !sections.notes[source.file].unwind_tables.contains(&index) {
            self.problem(source, relocation, Problem::Discarded);
        }
        action::local_flags(symbol) | large_if(state) | Flags::USED
    }

    #[inline]
    fn use_symbol(&mut self, id: SymbolId, symbol: &Symbol, needs: Flags) {
        let old = symbol.add(needs | Flags::USED);
        if old.contains(Flags::USED) {
            return;
        }
        let (sections, section) = (&self.link.sections, symbol.section());
        if section.0 != 0 && sections.mark(section) {
            self.pending.push((symbol.file() as u32, section.0 - sections.id(symbol.file(), 0).0));
        } else if old.contains(Flags::BOUNDARY) {
            let name = self.link.inputs.name(id);
            let bounded = name.strip_prefix(b"__start_").or(name.strip_prefix(b"__stop_"));
            let bounded = bounded.and_then(|name| self.scan.bounded.get(name));
            bounded.into_iter().flatten().for_each(|&(file, index)| self.keep(file as usize, index));
        }
    }

    #[inline(always)]
    fn needs_of(&mut self, source: Source, relocation: &Rela, index: usize, kind: Kind, target: Flags) -> Flags {
        let if_ifunc = |needs| if target.contains(Flags::IFUNC) { needs } else { Flags::empty() };
        match kind {
            Kind::Call if target.intersects(Flags::PREEMPTIBLE | Flags::IFUNC) => Flags::PLT,
            Kind::Call | Kind::None | Kind::Size | Kind::TlsModuleOffset | Kind::TlsBlockOffset => Flags::empty(),
            Kind::Got if !target.contains(Flags::TLS) => Flags::GOT | if_ifunc(Flags::PLT | Flags::CANONICAL),
            Kind::Absolute | Kind::AbsoluteNarrow | Kind::Relative if !target.contains(Flags::TLS) => {
                let is_writable = source.header.has(SHF_WRITE);
                let needs = match action::choose(
                    kind,
                    target,
                    self.scan.mode,
                    is_writable,
                    !self.link.options.no_copy_relocs,
                ) {
                    Action::Static => Flags::empty(),
                    action => self.act(source, relocation, index, action, target),
                };
                needs | if_ifunc(Flags::PLT | Flags::CANONICAL)
            }
            _ => self.tls_needs(source, relocation, kind, target),
        }
    }

    fn act(&mut self, source: Source, relocation: &Rela, index: usize, action: Action, target: Flags) -> Flags {
        let id = RelocationId { section: source.section, index: index as u32 };
        let options = self.link.options;
        let is_unwind_table = || self.link.sections.notes[source.file].unwind_tables.contains(&source.section);
        match action {
            Action::Adopt if target.contains(Flags::FUNCTION) => return Flags::PLT | Flags::CANONICAL,
            Action::Adopt => return Flags::COPY,
            Action::DistanceToAbsolute => self.problem(source, relocation, Problem::DistanceToAbsolute),
            Action::NeedsPic if target.contains(Flags::UNRESOLVED) => {}
            Action::NeedsPic => self.problem(source, relocation, Problem::NeedsPic),
            _ if is_unwind_table() => self.problem(source, relocation, Problem::NeedsPic),
            Action::Bind => self.needs.binds.push(id),
            _ if options.pack_relative_relocs
                && (source.header.align | relocation.offset).is_multiple_of(8)
                && source.header.align != 0 =>
            {
                self.needs.packed.push(id);
            }
            _ => self.needs.rebases.push(id),
        }
        if matches!(action, Action::Bind | Action::Rebase)
            && !source.header.has(SHF_WRITE)
            && !self.is_made_writable(source)
        {
            self.scan.has_text_relocations.store(true, Relaxed);
            if options.text_relocs != Some(Severity::Ignore) {
                self.problem(source, relocation, Problem::TextRelocation);
            }
        }
        Flags::empty()
    }

    /// The arrays of constructors are writable in the output, whatever their inputs say.
    fn is_made_writable(&self, source: Source) -> bool {
        let name = source.object.file.name(source.header);
        self.link.options.omagic
            || [&b".init_array"[..], b".fini_array", b".preinit_array"].iter().any(|array| name.starts_with(array))
    }

    fn tls_needs(&mut self, source: Source, relocation: &Rela, kind: Kind, target: Flags) -> Flags {
        let is_global = source.object.global_id(relocation.symbol).is_some();
        let is_other = is_global && !target.intersects(Flags::TLS | Flags::UNDEFINED);
        let problem = match kind {
            Kind::Unknown => Problem::UnknownType,
            Kind::TlsModule => {
                self.scan.tls_module_slots.store(true, Relaxed);
                return Flags::empty();
            }
            Kind::Absolute | Kind::AbsoluteNarrow | Kind::Relative | Kind::Got => Problem::TlsMismatch,
            _ if is_other => Problem::TlsMismatch,
            Kind::TlsIndex => return Flags::TLS_INDEX_SLOTS,
            Kind::TlsDescriptor => return Flags::TLS_DESCRIPTOR_SLOTS,
            Kind::TlsOffsetSlot => return Flags::TLS_OFFSET_SLOT,
            _ if self.scan.mode.is_executable && !target.contains(Flags::IMPORTED) => return Flags::empty(),
            _ => Problem::NeedsPic,
        };
        self.problem(source, relocation, problem);
        Flags::empty()
    }

    #[cold]
    fn note_bad_target(&mut self, source: Source, relocation: &Rela, id: SymbolId, flags: Flags) {
        if flags.contains(Flags::UNRESOLVED) {
            lock(&self.scan.undefined).push((Spot::new(source.file, source.section, relocation), id));
        } else {
            self.problem(
                source,
                relocation,
                if flags.contains(Flags::DISCARDED) { Problem::Discarded } else { Problem::Warned },
            );
        }
    }

    #[cold]
    fn problem(&self, source: Source, relocation: &Rela, problem: Problem) {
        // Older compilers leave a discarded function's exception table outside its group.
        let name = source.object.file.name(source.header);
        if !(matches!(problem, Problem::Discarded) && (name == b".eh_frame" || name.starts_with(b".gcc_except_table")))
        {
            lock(&self.scan.problems).push((Spot::new(source.file, source.section, relocation), problem));
        }
    }
}
