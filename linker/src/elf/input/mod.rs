//! The load pass: from the command line to the objects and shared libraries that take part in the link.

pub(crate) mod builder;
mod dependencies;
pub(crate) mod object;
mod open;
mod pool;
pub(crate) mod search;
mod select;
pub(crate) mod shared;

use std::borrow::Cow;
use std::path::Path;

use foldhash::HashMap;

use self::object::{Object, Use};
use self::open::Entry;
use self::pool::Pool;
use self::search::Search;
use self::select::{Selection, State};
use self::shared::Shared;
use super::arch::Machine;
use super::directives::Directives;
use super::lto::Lto;
use super::options::Options;
use super::raw::{FileHeader, MAGIC, record_at};
use crate::archive::Archive;
use crate::demangle::demangle;
use crate::diagnostics::{Result, bail, error};
use crate::session::Session;
use crate::sys::interner::Interner;

pub(crate) type Names<'a> = Interner<'a>;

/// A global name. Its number depends on timing, so it must never decide an order in the output.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SymbolId(pub u32);

impl SymbolId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub(crate) struct Inputs<'a> {
    session: &'a Session,
    options: &'a Options,
    pub machine: Machine,
    pub search: Search<'a>,
    pub directives: Directives<'a>,
    pub names: Names<'a>,
    /// In the order in which GNU ld would load them.
    pub objects: Vec<Object<'a>>,
    /// The stand-ins of the IR files that were optimized, for listings.
    optimized: Vec<Object<'a>>,
    pub shared: Vec<Shared<'a>>,
    /// The names that the command line and scripts ask to keep.
    pub roots: Vec<SymbolId>,
    /// A library's dependency was not found, so its undefined symbols cannot be judged.
    pub has_missing_dependency: bool,
    /// `NAME@VERSION` to `NAME`, for each `NAME@@VERSION` that an object defines.
    version_aliases: HashMap<SymbolId, SymbolId>,
    pool: Pool<'a>,
    selection: Selection<'a>,
}

pub(crate) fn load<'a>(session: &'a Session, options: &'a Options, mut search: Search<'a>) -> Result<Inputs<'a>> {
    let mut directives = Directives::default();
    let entries = session.timer.time("open files", || open::entries(session, options, &mut search, &mut directives))?;
    let machine = choose_machine(session, options, &directives, &entries)?;
    let mut names = Names::default();
    let wraps = wrap_replacements(session, options, &mut names)?;
    let mut shared = Vec::new();
    let lto = Lto::new(session, options, machine);
    let pool = Pool::new(session, machine, lto, &entries, wraps, &mut names, &mut shared)?;
    let mut inputs = Inputs {
        session,
        options,
        machine,
        search,
        directives,
        names,
        objects: Vec::new(),
        optimized: Vec::new(),
        shared,
        roots: Vec::new(),
        has_missing_dependency: false,
        version_aliases: HashMap::default(),
        pool,
        selection: Selection::default(),
    };
    inputs.seed_selection()?;
    session.timer.time("choose members", || inputs.select(0))?;
    session.timer.time("read dependencies", || inputs.finish_selection())?;
    Ok(inputs)
}

fn choose_machine(session: &Session, options: &Options, directives: &Directives, entries: &[Entry]) -> Result<Machine> {
    let of_bytes = |data: &[u8]| {
        let header = record_at::<FileHeader>(data, 0).filter(|_| data.starts_with(MAGIC))?;
        Machine::ALL.into_iter().find(|machine| machine.cpu().number == header.machine)
    };
    let of_entry = |entry: &Entry| match entry {
        Entry::Object(file, _) | Entry::Shared(file, ..) | Entry::JustSymbols(file) => of_bytes(file.data),
        Entry::Archive(file, _) => {
            let members = Archive::parse(file.path, file.data).ok()?.members(&session.files).ok()?;
            members.iter().find_map(|member| of_bytes(member.data))
        }
        _ => None,
    };
    let of_format = |format| {
        let named = Machine::ALL.into_iter().find(|machine| machine.format_name() == format);
        named.ok_or_else(|| error!("OUTPUT_FORMAT({format}) is not supported; --help lists the formats"))
    };
    let scripted = directives.format.filter(|&format| format != "binary").map(of_format).transpose()?;
    let of_architecture = || {
        let name = directives.architecture?.replace('-', "_");
        Machine::ALL.into_iter().find(|machine| machine.triple().starts_with(name.trim_start_matches("i386:")))
    };
    let of_inputs = || entries.iter().find_map(of_entry);
    Ok(options.machine.or(scripted).or_else(of_inputs).or_else(of_architecture).unwrap_or(Machine::HOST))
}

fn wrap_replacements<'a>(
    session: &'a Session,
    options: &Options,
    names: &mut Names<'a>,
) -> Result<Vec<(SymbolId, SymbolId)>> {
    let mut wraps = Vec::new();
    for name in &options.wrap {
        let mut id = |prefix: &[u8]| names.intern(session.files.keep([prefix, name].concat())).map(SymbolId);
        wraps.extend([(id(b"")?, id(b"__wrap_")?), (id(b"__real_")?, id(b"")?)]);
    }
    wraps.sort_unstable();
    Ok(wraps)
}

impl<'a> Inputs<'a> {
    pub fn find(&self, name: &[u8]) -> Option<SymbolId> {
        self.names.find(name).map(SymbolId)
    }

    #[inline]
    pub fn name(&self, id: SymbolId) -> &'a [u8] {
        self.names.get(id.0)
    }

    /// A name as messages show it.
    pub fn display<'n>(&self, name: &'n [u8]) -> Cow<'n, str> {
        if self.options.no_demangle { String::from_utf8_lossy(name) } else { demangle(name) }
    }

    pub fn display_name(&self, id: SymbolId) -> Cow<'a, str> {
        self.display(self.name(id))
    }

    /// The symbol or address that `-e` or `ENTRY` gives, or the default for an executable.
    pub fn entry(&self) -> Option<&'a [u8]> {
        let default = self.options.is_executable().then_some(&b"_start"[..]);
        self.options.entry.as_deref().or(self.directives.entry.map(str::as_bytes)).or(default)
    }

    pub fn output_path(&self) -> &'a Path {
        self.options.output.as_deref().unwrap_or(Path::new(self.directives.output.unwrap_or("a.out")))
    }

    /// The name of the version that stands for the output as a whole.
    pub fn base_version(&self) -> &'a [u8] {
        self.options.soname.as_deref().or(self.output_path().file_name()).unwrap_or_default().as_encoded_bytes()
    }

    /// The objects, and the IR files that some of them were made from, in the order of loading.
    pub fn all_loaded(&self) -> Vec<&Object<'a>> {
        let mut all: Vec<_> = self.optimized.iter().chain(&self.objects).collect();
        all.sort_by_key(|object| object.arrival);
        all
    }

    pub fn lto(&self) -> &Lto<'a> {
        &self.pool.lto
    }

    fn intern(&mut self, name: Vec<u8>) -> Result<SymbolId> {
        self.names.intern(self.session.files.keep(name)).map(SymbolId)
    }

    /// Enters the references and definitions that come before any input.
    fn seed_selection(&mut self) -> Result<()> {
        let options = self.options;
        let listed = options.undefined.iter().chain(&options.required).map(Vec::as_slice);
        let scripted = self.directives.externs.iter().copied().chain(self.directives.used_symbols());
        let wanted: Vec<&[u8]> = listed.chain(scripted.map(str::as_bytes)).chain(self.entry()).collect();
        for name in wanted {
            self.roots.push(SymbolId(self.names.intern(name)?));
        }
        if !options.undefined_globs.is_empty() {
            let all = (0..self.names.id_limit() as u32).map(SymbolId);
            let matches = |&id: &SymbolId| options.undefined_globs.iter().any(|glob| glob.matches(self.name(id)));
            let mut matching: Vec<_> = all.filter(|&id| !self.name(id).is_empty()).filter(matches).collect();
            matching.sort_by_key(|&id| self.name(id));
            self.roots.extend(matching);
        }
        self.roots.clone().into_iter().for_each(|root| self.raise(root, State::Wanted));
        for (assignment, _) in self.directives.assignments().collect::<Vec<_>>() {
            let id = SymbolId(self.names.intern(assignment.symbol.as_bytes())?);
            if !assignment.provide {
                self.raise(id, State::Defined);
            }
        }
        Ok(())
    }

    fn finish_selection(&mut self) -> Result<()> {
        self.session.diagnostics.check()?;
        if self.objects.len() >= 1 << 24 {
            bail!("the link has more than 2^24 objects");
        }
        if !self.objects.is_sorted_by_key(|object| object.arrival) {
            self.objects.sort_by_key(|object| object.arrival);
        }
        for object in self.objects.iter_mut().filter(|object| !object.versioned.is_empty()) {
            for index in object.versioned.iter().map(|entry| entry.symbol as usize - object.first_global) {
                if let Some(&plain) =
                    self.version_aliases.get(&object.ids[index]).filter(|_| object.uses[index] < Use::Common)
                {
                    object.ids[index] = plain;
                }
            }
        }
        let lends = self.shared.iter().any(|library| library.lends_dependencies);
        if self.options.is_executable() || self.options.report_shlib_undefined == Some(true) || lends {
            self.load_dependencies()?;
        }
        self.session.diagnostics.check()
    }
}
