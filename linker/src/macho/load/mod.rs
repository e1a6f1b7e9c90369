//! Decides which objects and libraries make up the link.
//!
//! As in Apple's linker, every object on the command line comes first. Then each name that is still undefined goes to
//! the first library that offers it, wherever the reference was. Members load in rounds, each round in parallel.

mod dylibs;
mod files;
mod members;
mod search;
mod synthetic;
mod table;

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

pub(super) use self::dylibs::{Dylib, Import};
use self::files::{Contents, LazyArchive};
pub(super) use self::table::{EntryId, Mentions, Strength, SymbolId, Table};
use super::encode::text;
use super::input::object::{Object, SymbolKind};
use super::options::{Input, Linkage, Options, OutputKind, Source};
use super::target::Target;
use crate::diagnostics::Result;
use crate::session::{SMALL_LINK, Session};
use crate::sys::files::FileIdentity;
use crate::tasks::SmallTasks;

/// A library's promise to define a name.
#[derive(Clone, Copy)]
pub(super) enum Offer {
    Member { archive: u32, key: u64 },
    Import(Import),
}

/// Why an archive member is in the link.
#[derive(Clone, Copy)]
pub(super) enum Reason {
    Symbol(SymbolId),
    Flag(&'static str),
}

pub(super) struct Inputs<'a> {
    pub session: &'a Session,
    pub options: &'a Options,
    pub target: Target,
    /// In the order of loading.
    pub objects: Vec<Object<'a>>,
    /// For each object, the global name of each entry of its symbol table.
    pub ids: Vec<Vec<SymbolId>>,
    pub table: Table<'a>,
    pub offers: Vec<Offer>,
    pub dylibs: Vec<Dylib<'a>>,
    /// The names that the command line needs, each with the flag that does.
    pub required: Vec<(SymbolId, &'static str)>,
    /// Each alias with the name that it stands for.
    pub aliases: Vec<(SymbolId, SymbolId)>,
    pub extracted: Vec<(u32, Reason)>,
    /// Libraries that were passed over. They matter only if a symbol turns out to be undefined.
    pub skipped: Vec<String>,
}

impl Inputs<'_> {
    pub fn uses_chained_fixups(&self) -> bool {
        let deployment = self.target.deployment;
        self.is_position_independent()
            && self.options.chained_fixups.unwrap_or(deployment.minimum >= deployment.platform.chained_fixups)
    }

    pub fn is_position_independent(&self) -> bool {
        !(self.options.no_pie
            && self.options.kind == OutputKind::Executable
            && self.target.arch.cpu == super::target::Cpu::X86_64)
    }

    pub fn import(&self, id: SymbolId) -> Option<Import> {
        if let Offer::Import(import) = self.offers[self.table.offer(id)?] { Some(import) } else { None }
    }
}

struct Loader<'a> {
    inputs: Inputs<'a>,
    search: search::Search<'a>,
    dylibs: dylibs::Dylibs<'a>,
    archives: Vec<(FileIdentity, LazyArchive<'a>)>,
    /// The file and offset of each loaded member, so that none loads twice.
    loaded_members: HashSet<(FileIdentity, u64, Option<&'a Path>)>,
    requested: HashSet<Source>,
    next_position: u32,
    /// Names that no library was asked for yet, and those that none offered.
    wanted: Vec<SymbolId>,
    unoffered: Vec<SymbolId>,
    autolinked: Vec<Input>,
}

pub(super) fn inputs<'a>(options: &'a Options, session: &'a Session) -> Result<Inputs<'a>> {
    let search = search::Search::new(options);
    let find = |input: &Input| Some((session.diagnostics.keep_going(search.find(&input.source))?, input.linkage));
    let paths: Vec<(PathBuf, Linkage)> = options.inputs.iter().filter_map(find).collect();
    session.diagnostics.check()?;
    let sizes = paths.iter().map(|(path, _)| path.metadata().map_or(0, |file| file.len()));
    let mut totals = sizes.scan(0, |total: &mut u64, size| Some(*total + size).inspect(|&sum| *total = sum));
    session.start_workers(options.parallelism, totals.find(|&total| total >= SMALL_LINK).unwrap_or(0))?;

    let target = files::target(options, paths.iter().map(|(path, _)| path), session)?;
    let (objects, ids, table, offers, dylibs, required, aliases, extracted, skipped) = Default::default();
    let mut loader = Loader {
        inputs: Inputs {
            session,
            options,
            target,
            objects,
            ids,
            table,
            offers,
            dylibs,
            required,
            aliases,
            extracted,
            skipped,
        },
        search,
        dylibs: dylibs::Dylibs::new(session, options, target),
        archives: Vec::new(),
        loaded_members: HashSet::new(),
        requested: options.inputs.iter().map(|input| input.source.clone()).collect(),
        next_position: 0,
        wanted: Vec::new(),
        unoffered: Vec::new(),
        autolinked: Vec::new(),
    };
    loader.add_files(&paths)?;
    loader.require_command_line_names()?;
    session.timer.time("extract members", || loader.settle())?;
    let own = synthetic::objects(&loader.inputs, &loader.unoffered)?;
    loader.add_objects(own)?;
    Ok(Inputs { dylibs: loader.dylibs.list, ..loader.inputs })
}

impl<'a> Loader<'a> {
    fn settle(&mut self) -> Result<()> {
        while !self.wanted.is_empty() || !self.autolinked.is_empty() {
            let mut paths = Vec::new();
            for Input { source, linkage } in std::mem::take(&mut self.autolinked) {
                match self.search.find(&source) {
                    Ok(path) => paths.push((path, linkage)),
                    Err(error) => {
                        let error = error.to_string();
                        self.inputs
                            .skipped
                            .push(format!("{}, which an object asks for", error.lines().next().unwrap_or_default()));
                    }
                }
            }
            if !paths.is_empty() {
                self.add_files(&paths)?;
                self.wanted.append(&mut self.unoffered);
            }
            self.extract_members()?;
        }
        Ok(())
    }

    fn require(&mut self, name: &'a [u8]) -> Result<SymbolId> {
        let id = self.inputs.table.intern(name)?;
        let new = self.inputs.table.mention(id, Mentions::REFERENCED | Mentions::STRONGLY_REFERENCED);
        self.wanted.extend(new.contains(Mentions::REFERENCED).then_some(id));
        Ok(id)
    }

    fn require_command_line_names(&mut self) -> Result<()> {
        let options = self.inputs.options;
        let mut names: Vec<(&[u8], &str)> =
            options.entry_name().map(|name| (name, "the entry point")).into_iter().collect();
        names.extend(options.initializer.iter().map(|name| (&name[..], "-init")));
        names.extend(options.required.iter().map(|name| (&name[..], "-u")));
        names.extend(options.aliases.iter().map(|(name, _)| (&name[..], "-alias")));
        names.extend(
            options.exported.iter().flat_map(|list| &list.names).map(|name| (&name[..], "the list of exports")),
        );
        names.extend(options.reexported.names.iter().map(|name| (&name[..], "-reexported_symbols_list")));
        for (name, flag) in names {
            let id = self.require(name)?;
            self.inputs.required.push((id, flag));
        }
        if options.kind == OutputKind::Executable {
            self.require(b"__mh_execute_header")?;
        }
        Ok(())
    }

    fn add_files(&mut self, paths: &[(PathBuf, Linkage)]) -> Result<()> {
        let Inputs { session, options, target, .. } = self.inputs;
        let first_position = self.next_position;
        self.next_position += paths.len() as u32;
        // Build systems repeat libraries, and one reading serves each mention.
        let mut first_mentions = HashMap::new();
        let mut merged: Vec<(&PathBuf, Linkage)> = Vec::new();
        for (path, linkage) in paths {
            let is_object = path.extension().is_some_and(|extension| extension == "o");
            let first = if is_object { merged.len() } else { *first_mentions.entry(path).or_insert(merged.len()) };
            match merged.get_mut(first) {
                Some((_, all)) => *all |= *linkage,
                None => merged.push((path, *linkage)),
            }
        }
        let read = |(index, &(path, linkage)): (usize, &(&PathBuf, Linkage))| {
            let (file, position) = (session.files.open(path)?, first_position + index as u32);
            let mut contents = files::read(file, linkage, position, &target, session)?;
            if let Contents::Archive(archive) = &mut contents {
                archive.force(linkage, options, &target, session)?;
            }
            Ok((file, (linkage, position), contents))
        };
        let read =
            || merged.par_iter().enumerate().filter_map(|input| session.diagnostics.keep_going(read(input))).collect();
        let files: Vec<_> = session.timer.time("read files", read);
        session.diagnostics.check()?;

        let (mut objects, mut offers) = (Vec::new(), Vec::new());
        for (file, (linkage, position), contents) in files {
            match contents {
                Contents::Object(object) => objects.push(object),
                Contents::Archive(archive) => self.add_archive(archive, file.identity, &mut objects, &mut offers),
                Contents::Library(library) => {
                    let imports = self.dylibs.add(file.path, library, (linkage, position), &self.search)?;
                    offers.extend(imports.into_iter().map(|(name, import)| (name, Offer::Import(import))));
                }
                Contents::Foreign(others) => {
                    let note = format!("ignored {}, which is for {others} and not for {target}", file.path.display());
                    if linkage.contains(Linkage::EXPLICIT) {
                        session.diagnostics.warn(&note);
                    }
                    self.inputs.skipped.push(note);
                }
            }
        }
        session.timer.time("enter names", || {
            // Growing once is cheaper than growing for each.
            self.inputs.table.reserve(offers.len() + objects.iter().map(external_count).sum::<usize>())?;
            self.add_offers(&offers);
            self.add_objects(objects)
        })
    }

    fn add_archive(
        &mut self,
        mut archive: LazyArchive<'a>,
        identity: FileIdentity,
        objects: &mut Vec<Object<'a>>,
        offers: &mut Vec<(&'a [u8], Offer)>,
    ) {
        for (member, flag) in std::mem::take(&mut archive.forced) {
            if self.is_first_load(identity, &member) {
                self.inputs.extracted.push(((self.inputs.objects.len() + objects.len()) as u32, Reason::Flag(flag)));
                objects.push(member);
            }
        }
        if self.archives.iter().all(|(known, _)| *known != identity) {
            let number = self.archives.len() as u32;
            let index = std::mem::take(&mut archive.index);
            offers.extend(index.into_iter().map(|(name, key)| (name, Offer::Member { archive: number, key })));
            self.archives.push((identity, archive));
        }
    }

    fn is_first_load(&mut self, archive: FileIdentity, member: &Object<'a>) -> bool {
        let origin = member.origin;
        // The members of a thin archive have no offsets, but have paths of their own.
        self.loaded_members.insert((archive, origin.position.1, origin.member.is_none().then_some(origin.path)))
    }

    /// There must be room for the names.
    fn add_offers(&mut self, offers: &[(&'a [u8], Offer)]) {
        const BATCH: usize = 2048;
        let (table, first) = (&mut self.inputs.table, self.inputs.offers.len());
        let intern = |batch: &[(&'a [u8], Offer)]| {
            let mut ids = Vec::with_capacity(batch.len());
            table.intern_all(batch.iter().map(|(name, _)| *name), |id| ids.push(id));
            ids
        };
        let ids: Vec<Vec<SymbolId>> = offers.par_chunks(BATCH).map(intern).collect();
        table.grow();
        ids.par_iter().enumerate().for_each(|(batch, ids)| {
            for (number, &id) in (batch * BATCH..).zip(ids) {
                let is_weak = matches!(offers[number].1, Offer::Import(import) if import.is_weak_definition);
                table.add_offer(id, first + number, is_weak);
            }
        });
        self.inputs.offers.extend(offers.iter().map(|(_, offer)| *offer));
    }

    fn add_objects(&mut self, objects: Vec<Object<'a>>) -> Result<()> {
        let (table, first) = (&mut self.inputs.table, self.inputs.objects.len());
        table.reserve(objects.iter().map(external_count).sum())?;
        let intern = |object: &Object<'a>| {
            let externals = object.entries().filter(|(_, entry)| entry.is_external());
            let (mut ids, mut places) = (vec![SymbolId::LOCAL; object.entries().len()], externals.clone());
            table.intern_all(externals.map(|(_, entry)| object.name(entry)), |id| {
                places.next().into_iter().for_each(|(index, _)| ids[index as usize] = id);
            });
            ids
        };
        let ids: Vec<Vec<SymbolId>> = objects.par_iter().in_small_tasks().map(intern).collect();
        table.grow();
        let enter = |(number, (object, ids)): (usize, (&Object, &Vec<SymbolId>))| {
            let (mut wanted, mut aliases) = (Vec::new(), Vec::new());
            for ((index, entry), &id) in object.entries().zip(ids).filter(|(_, id)| **id != SymbolId::LOCAL) {
                if table.add(id, object, EntryId { object: (first + number) as u32, index }, entry) {
                    wanted.push(id);
                } else if entry.kind() == SymbolKind::Alias {
                    aliases.push((id, entry.value()));
                }
            }
            (wanted, aliases)
        };
        let found: Vec<_> = objects.par_iter().in_small_tasks().zip(&ids).enumerate().map(enter).collect();
        for (object, (wanted, aliases)) in objects.iter().zip(found) {
            self.wanted.extend(wanted);
            for (alias, name) in aliases {
                let original = self.require(object.string(name))?;
                self.inputs.aliases.push((alias, original));
            }
            object.linker_options.iter().for_each(|words| self.autolink(object, words));
        }
        self.inputs.objects.extend(objects);
        self.inputs.ids.extend(ids);
        Ok(())
    }

    fn autolink(&mut self, object: &Object, words: &[&[u8]]) {
        let name = |bytes| OsStr::from_bytes(bytes).to_owned();
        let prefixes = [
            ("-l", Linkage::empty()),
            ("-weak-l", Linkage::WEAK),
            ("-needed-l", Linkage::NEEDED),
            ("-hidden-l", Linkage::HIDDEN),
        ];
        let library = |word| {
            prefixes.iter().find_map(|(flag, linkage)| {
                Some((Source::Library(name(<[u8]>::strip_prefix(word, flag.as_bytes())?)), *linkage))
            })
        };
        let request = match *words {
            _ if self.inputs.options.ignore_auto_link => return,
            [b"-framework", framework] => Some((Source::Framework(name(framework)), Linkage::empty())),
            [b"-weak_framework", framework] => Some((Source::Framework(name(framework)), Linkage::WEAK)),
            [b"-needed_framework", framework] => Some((Source::Framework(name(framework)), Linkage::NEEDED)),
            [word] => library(word),
            _ => None,
        };
        match request {
            Some((source, linkage)) if self.requested.insert(source.clone()) => {
                self.autolinked.push(Input { source, linkage })
            }
            Some(_) => {}
            None => {
                let option = words.join(&b' ');
                self.inputs.session.diagnostics.warn(format_args!(
                    "{}: ignored the embedded option {}",
                    object.origin,
                    text(&option)
                ));
            }
        }
    }
}

fn external_count(object: &Object) -> usize {
    object.entries().filter(|(_, entry)| entry.is_external()).count()
}
