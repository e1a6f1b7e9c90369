//! Every object that the link may load, parsed in parallel ahead of the serial choice among them.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;
use rayon::prelude::*;

use super::object::{Object, Origin, Use};
use super::open::{Entry, is_bitcode};
use super::shared::Shared;
use super::{Names, SymbolId, builder};
use crate::archive::Archive;
use crate::diagnostics::{Result, bail, error};
use crate::elf::arch::Machine;
use crate::elf::lto::Lto;
use crate::elf::options::InputMode;
use crate::elf::raw::MAGIC;
use crate::session::Session;
use crate::sys::interner::Key;
use crate::tasks::SmallTasks;

/// An input, in command-line order.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Object(usize),
    Library(usize),
    Shared(usize, InputMode),
    StartGroup,
    EndGroup,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Bytes(Origin<'a>, &'a [u8]),
    /// An archive, and the offset of a member's header in it.
    Indexed(usize, u64),
}

enum Progress<'a> {
    Unread,
    /// An error counts only if the object is loaded.
    Parsed(Result<Box<Object<'a>>>),
    Taken,
}

struct Candidate<'a> {
    source: Source<'a>,
    progress: Progress<'a>,
    is_queued: AtomicBool,
}

/// An entry of a library's index.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub name: SymbolId,
    pub candidate: u32,
    /// One more than the index of the next offer of this name; 0 at the end.
    next: u32,
}

pub(super) struct Pool<'a> {
    session: &'a Session,
    machine: Machine,
    pub steps: Vec<Step>,
    /// Each library's part of `offers`.
    pub libraries: Vec<Range<usize>>,
    pub offers: Vec<Offer>,
    /// By name: one more than the index of its first offer.
    first_offer: Vec<u32>,
    candidates: Vec<Candidate<'a>>,
    archives: Vec<Archive<'a>>,
    /// The replacements of `--wrap`, sorted.
    pub wraps: Vec<(SymbolId, SymbolId)>,
    pub lto: Lto<'a>,
}

/// What the parallel first look at an entry finds.
enum Opened<'a> {
    Nothing,
    Objects(Vec<Source<'a>>, bool),
    Indexed(Archive<'a>, Listing<'a>),
    Shared(Box<Shared<'a>>),
}

/// Where a library's index comes from.
enum Index<'a> {
    /// With the candidate that its first member is.
    Listed(Vec<(&'a [u8], u64)>, usize),
    OfObjects(Range<usize>),
}

/// An archive's index, with its members numbered.
struct Listing<'a> {
    names: Vec<(&'a [u8], u64)>,
    header_offsets: Vec<u64>,
}

impl<'a> Listing<'a> {
    fn new(mut names: Vec<(&'a [u8], u64)>) -> Self {
        let (mut header_offsets, mut numbers) = (Vec::new(), HashMap::default());
        for of_member in names.chunk_by_mut(|a, b| a.1 == b.1) {
            let number = *numbers.entry(of_member[0].1).or_insert_with(|| {
                header_offsets.push(of_member[0].1);
                header_offsets.len() as u64 - 1
            });
            of_member.iter_mut().for_each(|(_, member)| *member = number);
        }
        Self { names, header_offsets }
    }
}

impl<'a> Pool<'a> {
    pub fn new(
        session: &'a Session,
        machine: Machine,
        lto: Lto<'a>,
        entries: &[Entry<'a>],
        wraps: Vec<(SymbolId, SymbolId)>,
        names: &mut Names<'a>,
        shared: &mut Vec<Shared<'a>>,
    ) -> Result<Self> {
        let mut pool = Self {
            session,
            machine,
            steps: Vec::new(),
            libraries: Vec::new(),
            offers: Vec::new(),
            first_offer: Vec::new(),
            candidates: Vec::new(),
            archives: Vec::new(),
            wraps,
            lto,
        };
        let mut indexes = Vec::new();
        let (eager, at_once) =
            session.timer.time("read archives", || pool.add_entries(entries, shared, &mut indexes))?;
        let listed = indexes.iter().map(|index| if let Index::Listed(list, _) = index { list.len() } else { 0 });
        let more_names = listed.sum::<usize>() * 2 + shared.iter().map(|library| library.symbols.len()).sum::<usize>();
        session.timer.time("read objects", || pool.parse(&at_once, names, more_names))?;
        session.timer.time("read indexes", || pool.add_offers(&indexes, names, shared));
        session.timer.time("read members", || pool.parse_likely_members(eager, names, shared))?;
        Ok(pool)
    }

    /// Returns the candidates that are always loaded, and those that must be parsed now.
    fn add_entries(
        &mut self,
        entries: &[Entry<'a>],
        shared: &mut Vec<Shared<'a>>,
        indexes: &mut Vec<Index<'a>>,
    ) -> Result<(Vec<usize>, Vec<usize>)> {
        // A library that is named again keeps its state.
        let mut first_mentions = HashMap::default();
        let first_mention = |(position, entry): (usize, &Entry)| match entry {
            Entry::Archive(_, mode) if mode.whole_archive => position,
            Entry::Archive(file, _) | Entry::Shared(file, ..) => {
                *first_mentions.entry(file.identity).or_insert(position)
            }
            _ => position,
        };
        let firsts: Vec<usize> = entries.iter().enumerate().map(first_mention).collect();
        let look =
            |(position, entry)| if firsts[position] == position { self.look_at(entry) } else { Ok(Opened::Nothing) };
        let opened: Vec<_> = entries.par_iter().in_small_tasks().enumerate().map(look).collect();
        let (mut eager, mut at_once) = (Vec::new(), Vec::new());
        let mut steps: Vec<Option<Step>> = Vec::with_capacity(entries.len());
        for ((entry, opened), first) in entries.iter().zip(opened).zip(firsts) {
            let start = self.candidates.len();
            let step = match (self.session.diagnostics.keep_going(opened).unwrap_or(Opened::Nothing), entry) {
                (Opened::Objects(sources, is_lazy), _) => {
                    sources.into_iter().for_each(|source| self.add_candidate(source, true));
                    let added = start..self.candidates.len();
                    at_once.extend(added.clone());
                    if is_lazy {
                        indexes.push(Index::OfObjects(added));
                    } else {
                        eager.extend(added.clone());
                        self.steps.extend(added.map(Step::Object));
                    }
                    is_lazy.then(|| Step::Library(indexes.len() - 1))
                }
                (Opened::Indexed(archive, Listing { names, header_offsets }), _) => {
                    for offset in header_offsets {
                        self.add_candidate(Source::Indexed(self.archives.len(), offset), false);
                    }
                    self.archives.push(archive);
                    indexes.push(Index::Listed(names, start));
                    Some(Step::Library(indexes.len() - 1))
                }
                (Opened::Shared(library), Entry::Shared(_, mode, _)) => {
                    let known = shared.iter().position(|other| other.soname == library.soname);
                    shared.extend(known.is_none().then_some(*library));
                    Some(Step::Shared(known.unwrap_or(shared.len() - 1), *mode))
                }
                (_, Entry::StartGroup) => Some(Step::StartGroup),
                (_, Entry::EndGroup) => Some(Step::EndGroup),
                _ => match (steps.get(first).copied().flatten(), entry) {
                    (Some(Step::Shared(library, _)), Entry::Shared(_, mode, _)) => Some(Step::Shared(library, *mode)),
                    (step, _) => step,
                },
            };
            steps.push(step);
            self.steps.extend(step);
        }
        self.session.diagnostics.check()?;
        Ok((eager, at_once))
    }

    fn look_at(&self, entry: &Entry<'a>) -> Result<Opened<'a>> {
        let files = &self.session.files;
        let one =
            |path, data, is_lazy| Opened::Objects(vec![Source::Bytes(Origin { path, member: None }, data)], is_lazy);
        Ok(match *entry {
            Entry::Object(file, mode) => one(file.path, file.data, mode.lazy && !mode.whole_archive),
            Entry::Binary(file) => one(file.path, files.keep(builder::from_binary(self.machine, file)), false),
            Entry::JustSymbols(file) => one(file.path, files.keep(builder::from_symbols(self.machine, file)?), false),
            Entry::Shared(file, _, name) => {
                let library = Shared::parse(file.path, name, file.data)?;
                self.machine.check(library.file.header.machine).map_err(|error| error.at(file.path.display()))?;
                Opened::Shared(Box::new(library))
            }
            Entry::Archive(file, mode) => {
                let archive = Archive::parse(file.path, file.data)?;
                if let Some(index) = if mode.whole_archive { None } else { archive.index()? } {
                    return Ok(Opened::Indexed(archive, Listing::new(index)));
                }
                let members = archive.members(files)?.into_iter();
                let objects = members.filter(|member| member.data.starts_with(MAGIC) || is_bitcode(member.data));
                let source = |member: crate::archive::Member<'a>| {
                    Source::Bytes(Origin { path: file.path, member: Some(member) }, member.data)
                };
                Opened::Objects(objects.map(source).collect(), !mode.whole_archive)
            }
            Entry::Script(..) | Entry::StartGroup | Entry::EndGroup => Opened::Nothing,
        })
    }

    fn add_candidate(&mut self, source: Source<'a>, is_queued: bool) {
        self.candidates.push(Candidate { source, progress: Progress::Unread, is_queued: is_queued.into() });
    }

    fn add_offers(&mut self, indexes: &[Index<'a>], names: &Names<'a>, shared: &mut [Shared<'a>]) {
        let offers_of = |index: &Index<'a>| -> Vec<Offer> {
            let offer = |name, candidate| Offer { name, candidate, next: 0 };
            match index {
                Index::Listed(list, first) => (list.par_chunks(4096))
                    .flat_map_iter(|chunk| {
                        let mut offers = Vec::with_capacity(chunk.len());
                        let keys = chunk.iter().map(|(name, _)| Key::new(without_default_version(name)));
                        let candidate = |position: usize| *first as u32 + chunk[position].1 as u32;
                        names.intern_all(keys, |id| offers.push(offer(SymbolId(id), candidate(offers.len()))));
                        offers
                    })
                    .collect(),
                Index::OfObjects(candidates) => (candidates.clone())
                    .filter_map(|candidate| Some((candidate as u32, self.parsed(candidate)?)))
                    .flat_map(|(candidate, object)| {
                        object.names_where(|usage| usage >= Use::Common).map(move |id| offer(id, candidate))
                    })
                    .collect(),
            }
        };
        let (lists, ()): (Vec<_>, _) = rayon::join(
            || indexes.par_iter().in_small_tasks().map(offers_of).collect(),
            || shared.par_iter_mut().for_each(|library| library.intern(names)),
        );
        self.offers.reserve_exact(lists.iter().map(Vec::len).sum());
        for list in lists {
            self.libraries.push(self.offers.len()..self.offers.len() + list.len());
            self.offers.extend(list);
        }
        self.first_offer = vec![0; names.id_limit()];
        for (index, offer) in self.offers.iter_mut().enumerate().rev() {
            offer.next = std::mem::replace(&mut self.first_offer[offer.name.index()], index as u32 + 1);
        }
    }

    /// The positions in `offers` of a name, in order.
    #[inline]
    pub fn offers_of(&self, name: SymbolId) -> impl Iterator<Item = usize> {
        let index = |link: u32| (link as usize).checked_sub(1);
        let first = self.first_offer.get(name.index()).and_then(|&link| index(link));
        std::iter::successors(first, move |&offer| index(self.offers[offer].next))
    }

    /// Guesses which members the link takes, and parses them in waves. A wrong guess costs only time.
    fn parse_likely_members(&mut self, eager: Vec<usize>, names: &mut Names<'a>, shared: &[Shared<'a>]) -> Result<()> {
        let is_defined: Vec<AtomicBool> = bytemuck::zeroed_vec(self.first_offer.len());
        let define = |name: SymbolId| is_defined.get(name.index()).map(|flag| flag.store(true, Relaxed));
        let has_index = |step: &Step| matches!(step, Step::Library(_));
        let last_library = self.steps.iter().rposition(has_index).unwrap_or(0);
        for step in &self.steps[..last_library] {
            if let Step::Shared(library, _) = *step {
                shared[library].default_definitions().for_each(|name| _ = define(name));
            }
        }
        let mut wave = if self.offers.is_empty() { Vec::new() } else { eager };
        while !wave.is_empty() {
            let objects = || wave.par_iter().with_min_len(4).filter_map(|&candidate| self.parsed(candidate));
            objects().for_each(|object| {
                object.names_where(|usage| usage == Use::Definition).for_each(|name| _ = define(name))
            });
            let claim = |name: SymbolId| {
                let offer = self.offers_of(name).next().filter(|_| !is_defined[name.index()].load(Relaxed))?;
                let candidate = self.offers[offer].candidate as usize;
                (!self.candidates[candidate].is_queued.swap(true, Relaxed)).then_some(candidate)
            };
            wave = objects()
                .flat_map_iter(|object| object.names_where(Use::is_strong_reference).filter_map(claim))
                .collect();
            self.parse(&wave, names, 0)?;
        }
        Ok(())
    }

    /// Parses candidates and interns their names, leaving room for `more_names`.
    fn parse(&mut self, which: &[usize], names: &mut Names<'a>, more_names: usize) -> Result<()> {
        let read = |&candidate: &usize| self.read(self.candidates[candidate].source);
        let mut objects: Vec<_> = which.par_iter().in_small_tasks().map(read).collect();
        names.reserve(more_names + objects.iter().flatten().map(|object| object.name_count()).sum::<usize>())?;
        objects.par_iter_mut().in_small_tasks().for_each(|result| {
            if let Some(Err(error)) = result.as_mut().ok().map(|object| object.intern(names, &self.wraps)) {
                *result = Err(error);
            }
        });
        for (&candidate, object) in which.iter().zip(objects) {
            self.candidates[candidate].progress = Progress::Parsed(object);
        }
        Ok(())
    }

    fn read(&self, source: Source<'a>) -> Result<Box<Object<'a>>> {
        let (origin, data) = match source {
            Source::Bytes(origin, data) => (origin, data),
            Source::Indexed(archive, offset) => {
                let archive = &self.archives[archive];
                let member = archive.member_at(offset, &self.session.files)?;
                (Origin { path: archive.path, member: Some(member) }, member.data)
            }
        };
        if is_bitcode(data) {
            return self.lto.read(origin, data).map(Box::new);
        }
        if !data.starts_with(MAGIC) {
            bail!("{origin}: not an ELF object");
        }
        let object = Object::parse(origin, data)?;
        self.machine.check(object.file.header.machine).map_err(|error| error.at(origin))?;
        Ok(Box::new(if object.ir.is_some() { self.lto.read(origin, data)? } else { object }))
    }

    fn parsed(&self, candidate: usize) -> Option<&Object<'a>> {
        if let Progress::Parsed(Ok(object)) = &self.candidates[candidate].progress { Some(object) } else { None }
    }

    pub fn is_taken(&self, candidate: usize) -> bool {
        matches!(self.candidates[candidate].progress, Progress::Taken)
    }

    /// The object, parsed if the guess missed it; `None` if it is corrupt or taken.
    pub fn peek(&mut self, candidate: usize, names: &mut Names<'a>) -> Result<Option<&Object<'a>>> {
        if matches!(self.candidates[candidate].progress, Progress::Unread) {
            self.parse(&[candidate], names, 0)?;
        }
        Ok(self.parsed(candidate))
    }

    pub fn take(&mut self, candidate: usize, names: &mut Names<'a>) -> Result<Object<'a>> {
        self.peek(candidate, names)?;
        match std::mem::replace(&mut self.candidates[candidate].progress, Progress::Taken) {
            Progress::Parsed(object) => object.map(|object| *object),
            _ => Err(error!("internal error: an object was loaded twice")),
        }
    }
}

/// `NAME@@VERSION` answers to plain `NAME`.
fn without_default_version(name: &[u8]) -> &[u8] {
    memchr::memchr(b'@', name).filter(|&at| at > 0 && name.get(at + 1) == Some(&b'@')).map_or(name, |at| &name[..at])
}
