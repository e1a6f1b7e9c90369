//! Opens the command line's inputs, and replaces each script by the files that it names.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rayon::prelude::*;

use super::search::Search;
use crate::archive::is_archive;
use crate::diagnostics::{Error, Result, bail};
use crate::elf::directives::Directives;
use crate::elf::options::{Input, InputMode, Options};
use crate::elf::raw::{ET_DYN, ET_REL, FileHeader, MAGIC, record_at};
use crate::elf::script::{self, ast, ast::Command};
use crate::response::decode_text;
use crate::session::Session;
use crate::sys::files::InputFile;
use crate::tasks::SmallTasks;

const MAX_SCRIPT_DEPTH: usize = 16;
/// Scripts that name each other several times would otherwise multiply without bound.
const MAX_SCRIPTS_PER_INPUT: usize = 4096;

#[derive(Clone, Copy)]
pub(super) enum Entry<'a> {
    Object(InputFile<'a>, InputMode),
    Archive(InputFile<'a>, InputMode),
    /// With the name that DT_NEEDED gets if the library has no DT_SONAME.
    Shared(InputFile<'a>, InputMode, &'a [u8]),
    Binary(InputFile<'a>),
    JustSymbols(InputFile<'a>),
    Script(&'a ast::Script, bool),
    StartGroup,
    EndGroup,
}

pub(super) fn is_bitcode(data: &[u8]) -> bool {
    data.starts_with(b"BC\xc0\xde") || data.starts_with(b"\xde\xc0\x17\x0b")
}

pub(super) fn entries<'a>(
    session: &'a Session,
    options: &'a Options,
    search: &mut Search<'a>,
    directives: &mut Directives<'a>,
) -> Result<Vec<Entry<'a>>> {
    directives.add_flags(session, options)?;
    // These go first and in order, since their SEARCH_DIR commands apply to all libraries.
    let mut main_scripts = Vec::new();
    let named =
        options.inputs.iter().filter_map(|input| if let Input::Script(path, _) = input { Some(path) } else { None });
    let has_named = named.clone().next().is_some();
    for path in named.chain(options.default_script.iter().filter(|_| !has_named)) {
        let file = search.script(path)?;
        main_scripts.push((path, file.path, parse_script(session, search, file)?));
    }
    let search = &*search;
    let default_script = options.default_script.clone().filter(|_| !has_named);
    let default_script = default_script.map(|path| Input::Script(path, InputMode::default()));
    let open = |input: &Input| {
        let mut opener = Opener { session, options, entries: Vec::new(), scripts: 0 };
        let result = match input {
            Input::File(path, mode) => {
                (search.open(&search.expand_sysroot(path))).and_then(|file| opener.file(search, file, *mode, false, 0))
            }
            Input::Library(name, mode) => opener.library(search, name, *mode, 0),
            Input::Script(path, mode) => main_scripts
                .iter()
                .find(|(named, ..)| *named == path)
                .map_or(Ok(()), |&(_, found, script)| opener.script(search, found, script, *mode, true, 0)),
            Input::JustSymbols(path) => {
                session.files.open(path).map(|file| opener.entries.push(Entry::JustSymbols(file)))
            }
            Input::StartGroup => return vec![Entry::StartGroup],
            Input::EndGroup => return vec![Entry::EndGroup],
        };
        session.diagnostics.keep_going(result);
        opener.entries
    };
    let mut entries = Vec::new();
    for (_, path, script) in &main_scripts {
        for command in &script.commands {
            if let Command::Startup(name) = &command.value {
                entries.push(Entry::Object(search.named_by_script(name.as_ref(), path)?, InputMode::default()));
            }
        }
    }
    entries.par_extend(options.inputs.par_iter().in_small_tasks().chain(&default_script).flat_map_iter(open));
    session.diagnostics.check()?;
    for entry in &entries {
        if let Entry::Script(script, is_main) = *entry {
            directives.add(script, is_main);
        }
    }
    Ok(entries)
}

/// Parses a script, and adds its SEARCH_DIR folders to the search.
fn parse_script<'a>(session: &'a Session, search: &mut Search<'a>, file: InputFile<'a>) -> Result<&'a ast::Script> {
    let (name, text) = (file.path.display().to_string(), decode_text(file.data));
    let add_folders = |search: &mut Search, script: &ast::Script| {
        for command in &script.commands {
            if let Command::SearchDir(folder) = &command.value {
                search.add_folder(folder.as_ref());
            }
        }
    };
    // A first reading without the included files finds the folders in which to look for them.
    if memchr::memmem::find(&text, b"INCLUDE").is_some()
        && let Ok(outline) = script::parse_script(&name, &text, &mut |name| Ok((name.into(), Vec::new())))
    {
        add_folders(search, &outline);
    }
    let mut include = |name: &str| {
        let beside = |error: Error| session.files.open(&file.path.with_file_name(name)).map_err(|_| error.to_string());
        let found = search.script(name.as_ref()).or_else(beside)?;
        Ok((found.path.display().to_string(), decode_text(found.data).into_owned()))
    };
    let script = session.files.keep(script::parse_script(&name, &text, &mut include).map_err(Error::new)?);
    add_folders(search, script);
    Ok(script)
}

struct Opener<'a> {
    session: &'a Session,
    options: &'a Options,
    entries: Vec<Entry<'a>>,
    scripts: usize,
}

impl<'a> Opener<'a> {
    fn library(&mut self, search: &Search<'a>, name: &OsStr, mode: InputMode, depth: usize) -> Result<()> {
        self.file(search, search.library(name, mode.static_only)?, mode, true, depth)
    }

    fn file(
        &mut self,
        search: &Search<'a>,
        file: InputFile<'a>,
        mode: InputMode,
        was_searched: bool,
        depth: usize,
    ) -> Result<()> {
        let path = file.path.display();
        let entry = if mode.binary {
            Entry::Binary(file)
        } else if is_archive(file.data) {
            Entry::Archive(file, mode)
        } else if file.data.starts_with(MAGIC) {
            match record_at::<FileHeader>(file.data, 0).filter(|header| header.ident[5] == 1).map(|header| header.kind)
            {
                Some(ET_DYN) if mode.static_only => bail!("{path}: a static link cannot use a shared library"),
                Some(ET_DYN) => {
                    let name = file.path.file_name().filter(|_| was_searched).unwrap_or(file.path.as_os_str());
                    Entry::Shared(file, mode, name.as_bytes())
                }
                Some(ET_REL) | None => Entry::Object(file, mode),
                Some(_) => bail!("{path}: cannot link an executable or core file; -R takes its symbols"),
            }
        } else if is_bitcode(file.data) {
            Entry::Object(file, mode)
        } else if decode_text(&file.data[..file.data.len().min(256)]).contains(&0) {
            bail!("{path}: unknown file format; expected an ELF object, archive, shared library or linker script");
        } else {
            if file.data.is_empty() && file.path.extension().is_some_and(|extension| extension == "o") {
                let hint = "did the compiler that wrote it fail?";
                self.session.diagnostics.advise(format_args!("{path}: unknown file type: it is empty\n  hint: {hint}"));
            }
            let mut search = search.clone();
            let script = parse_script(self.session, &mut search, file)?;
            return self.script(&search, file.path, script, mode, false, depth);
        };
        self.entries.push(entry);
        Ok(())
    }

    /// As in GNU ld, an object that `SECTIONS` spells out is an input, if the command line does not have it.
    fn described_objects(&mut self, search: &Search<'a>, items: &[ast::SectionsItem], mode: InputMode) -> Result<()> {
        let listed = self.options.inputs.iter().filter_map(|input| match input {
            Input::File(path, _) => Some(path.as_path()),
            _ => None,
        });
        let loaded = self
            .entries
            .iter()
            .filter_map(|entry| if let Entry::Object(file, _) = entry { Some(file.path) } else { None });
        let mut known: foldhash::HashSet<&Path> =
            listed.chain(loaded).flat_map(|path| [path, Path::new(path.file_name().unwrap_or_default())]).collect();
        for name in items.iter().flat_map(ast::SectionsItem::named_files).map(Path::new) {
            let found = known.insert(name).then(|| search.script(name).ok()).flatten();
            if let Some(file) = found.filter(|file| file.data.starts_with(MAGIC) && !self.is_listed(file)) {
                self.file(search, file, mode, false, 0)?;
            }
        }
        Ok(())
    }

    /// Whether the command line names the file, by whatever path.
    fn is_listed(&self, file: &InputFile) -> bool {
        let is_it = |path: &Path| {
            path.file_name() == file.path.file_name() && path.canonicalize().ok() == file.path.canonicalize().ok()
        };
        self.options.inputs.iter().any(|input| matches!(input, Input::File(path, _) if is_it(path)))
    }

    fn script(
        &mut self,
        search: &Search<'a>,
        path: &Path,
        script: &'a ast::Script,
        mode: InputMode,
        is_main: bool,
        depth: usize,
    ) -> Result<()> {
        self.scripts += 1;
        if depth == MAX_SCRIPT_DEPTH || self.scripts > MAX_SCRIPTS_PER_INPUT {
            bail!("{}: linker scripts nest too deeply; does one name itself?", path.display());
        }
        self.entries.push(Entry::Script(script, is_main));
        let mut mode = mode;
        for command in &script.commands {
            let (files, is_group) = match &command.value {
                Command::Input(files) => (files, false),
                Command::Group(files) => (files, true),
                Command::Target(format) => {
                    mode.binary = format == "binary";
                    continue;
                }
                Command::Sections(items) => {
                    self.described_objects(search, items, mode)?;
                    continue;
                }
                _ => continue,
            };
            self.entries.extend(is_group.then_some(Entry::StartGroup));
            for input in files {
                let mode = InputMode { as_needed: mode.as_needed || input.as_needed, ..mode };
                let name = Path::new(&input.name);
                let found = if input.is_library {
                    search.library(name.as_os_str(), mode.static_only)
                } else {
                    search.named_by_script(name, path)
                };
                let was_searched = input.is_library || !input.name.contains('/');
                self.file(search, found.map_err(|error| error.at(&input.position))?, mode, was_searched, depth + 1)?;
            }
            self.entries.extend(is_group.then_some(Entry::EndGroup));
        }
        Ok(())
    }
}
