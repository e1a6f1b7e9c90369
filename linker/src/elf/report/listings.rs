//! What the link prints or writes on request, beside its output.

use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::archive::{Archive, is_archive};
use crate::diagnostics::{Context, Result, print};
use crate::elf::Link;
use crate::elf::arch::Machine;
use crate::elf::image::Image;
use crate::elf::input::builder;
use crate::elf::input::object::{Object, Use};
use crate::elf::input::search::Search;
use crate::elf::input::shared::Role;
use crate::elf::options::{Input, Options};
use crate::elf::raw::*;
use crate::elf::sections::State;
use crate::elf::symbols::{Definition, Flags};
use crate::session::Session;

/// `-` is standard output.
pub(crate) fn write_text(path: &Path, text: impl AsRef<[u8]>) -> Result<()> {
    if path == "-" {
        print(String::from_utf8_lossy(text.as_ref()));
        return Ok(());
    }
    std::fs::write(path, text).context(|| format!("cannot write {}", path.display()))
}

/// `--trace` and `--trace-symbol`
pub(crate) fn trace(link: &Link) {
    let Link { inputs, options, .. } = link;
    let mut text = String::new();
    let libraries = || inputs.shared.iter().filter(|library| library.is_named);
    if options.trace || options.verbose {
        inputs.all_loaded().iter().for_each(|object| _ = writeln!(text, "{}", object.origin));
        libraries().for_each(|library| _ = writeln!(text, "{}", library.path.display()));
    }
    for id in options.trace_symbols.iter().filter_map(|name| inputs.find(name)) {
        let mut line = |file: &dyn std::fmt::Display, usage: Use| {
            let what = if usage >= Use::Common { "definition of" } else { "reference to" };
            let _ = writeln!(text, "trace-symbol: {file}: {what} {}", inputs.display_name(id));
        };
        for object in inputs.all_loaded() {
            object
                .ids
                .iter()
                .zip(&object.uses)
                .filter(|(own, _)| **own == id)
                .for_each(|(_, &usage)| line(&object.origin, usage));
        }
        for library in libraries().filter(|library| library.role == Role::Needed) {
            let named = library.ids.iter().zip(library.symbols).filter(|(own, _)| **own == id);
            named.for_each(|(_, symbol)| line(&library.path.display(), Use::of(symbol)));
        }
    }
    if !text.is_empty() {
        print(text);
    }
}

/// `--print-gc-sections`, which GNU ld prints on standard error.
pub(crate) fn collected_sections(link: &Link) {
    let mut text = String::new();
    for (file, object) in link.inputs.objects.iter().enumerate() {
        for (index, header) in
            (0..).zip(object.file.sections).filter(|(_, header)| header.has(SHF_ALLOC) && header.size != 0)
        {
            if link.sections.state(link.sections.id(file, index)) & (State::PLACED | State::LIVE) == State::PLACED {
                let _ = writeln!(
                    text,
                    "kld: removing unused section '{}' in file '{}'",
                    object.file.display_name(header),
                    object.origin
                );
            }
        }
    }
    let _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
}

/// `--verbose`. Build scripts cut the script out at the two rules, and read its search folders.
pub(crate) fn default_script(session: &Session, options: &Options) {
    let (machine, rule) = (options.machine.unwrap_or(Machine::HOST), "=".repeat(50));
    let search = Search::new(session, options);
    let folders: Vec<_> =
        search.default_folders(machine).map(|folder| format!("SEARCH_DIR(\"{}\");", folder.display())).collect();
    let base = format!("{:#x}", if options.is_pic() { 0 } else { machine.cpu().image_base });
    let mut script = include_str!("../script/default.ld").replace("IMAGE_BASE", &base);
    if options.is_shared() {
        script = script.replace("ENTRY(_start)\n", "");
    }
    let (format, folders) = (machine.format_name(), folders.join(" "));
    print(format_args!(
        "using internal linker script:\n{rule}\nOUTPUT_FORMAT(\"{format}\")\n{folders}\n{script}{rule}\n"
    ));
}

/// Writes the files that flags ask for, once the link is known to succeed.
pub(crate) fn side_files(image: &Image) -> Result<()> {
    let (link, options) = (image.link, image.link.options);
    options.dependency_file.iter().try_for_each(|path| dependency_file(link, path))?;
    options.archive_stats.iter().try_for_each(|path| archive_stats(link, path))?;
    options.import_library.iter().try_for_each(|path| import_library(image, path))?;
    super::reproduce::write(link.session, options)
}

/// `--print-dependencies`: for each section, the other files' symbols that it uses, in columns divided by tabs.
pub(crate) fn dependencies(link: &Link) {
    let (inputs, sections) = (&link.inputs, &link.sections);
    let place = |object: &Object, section: u32| {
        format!("{}:({})", object.origin, object.file.display_name(&object.file.sections[section as usize]))
    };
    let of_object = |(file, object): (usize, &Object)| {
        let mut text = String::new();
        for index in
            sections.live(file).filter(|&index| !sections.state(sections.id(file, index)).contains(State::MERGED))
        {
            let mut seen = HashSet::default();
            for relocation in object.relocations(sections.link(sections.id(file, index))) {
                let Some(id) = object.global_id(relocation.symbol).filter(|&id| seen.insert(id)) else { continue };
                let definer = match link.symbols.definition(id) {
                    Definition::Object { file: own, .. } | Definition::Common { file: own, .. } if own == file => None,
                    Definition::Object { file, .. } if link.symbols[id].section().0 != 0 => {
                        Some(place(&inputs.objects[file], sections.locate(link.symbols[id].section()).1))
                    }
                    _ => super::definer(link, Some(id)),
                };
                let binding = if object.symbols[relocation.symbol as usize].is_weak() { 'w' } else { 'u' };
                if let Some(definer) = definer {
                    let _ =
                        writeln!(text, "{}\t{definer}\t{binding}\t{}", place(object, index), inputs.display_name(id));
                }
            }
        }
        text
    };
    print(inputs.objects.par_iter().enumerate().map(of_object).collect::<String>());
}

/// `--print-archive-stats`
fn archive_stats(link: &Link, path: &Path) -> Result<()> {
    let files = &link.session.files;
    let mut loaded: HashMap<&Path, usize> = HashMap::default();
    link.inputs.objects.iter().for_each(|object| *loaded.entry(object.origin.path).or_default() += 1);
    let mut text = String::from("members\textracted\tarchive\n");
    for path in files.paths() {
        let file = files.open(&path)?;
        if is_archive(file.data) {
            let members = Archive::parse(file.path, file.data)?.members(files)?.len();
            let _ = writeln!(text, "{members}\t{}\t{}", loaded.get(&*path).unwrap_or(&0), path.display());
        }
    }
    write_text(path, text)
}

/// `--out-implib`: an object with no code, through which another image can call into this one.
fn import_library(image: &Image, path: &Path) -> Result<()> {
    let Link { inputs, symbols, .. } = image.link;
    let owned = inputs.objects.iter().zip(&symbols.owned);
    let ids = owned.flat_map(|(object, owned)| owned.iter().filter_map(|&index| object.global_id(index)));
    let is_offered = |&id: &_| {
        let is_placed = symbols[id].section().0 == 0 || image.link.sections.has_address(symbols[id].section());
        symbols.is_defined(id) && is_placed && !symbols[id].flags().intersects(Flags::LOCALIZED | Flags::TLS)
    };
    let absolute = |id| (inputs.name(id), Sym { section: SHN_ABS, ..image.global_symbol(id).symbol });
    let bytes = builder::object(inputs.machine, &[], ids.filter(is_offered).map(absolute));
    std::fs::write(path, bytes).context(|| format!("cannot write {}", path.display()))
}

/// `--dependency-file`: a rule for the output, and an empty one for each input so that make survives its removal.
fn dependency_file(link: &Link, path: &Path) -> Result<()> {
    let escape = |path: &Path| -> Vec<u8> {
        let escaped = |&byte: &u8| match byte {
            b' ' | b'#' => vec![b'\\', byte],
            b'$' => b"$$".to_vec(),
            _ => vec![byte],
        };
        path.as_os_str().as_bytes().iter().flat_map(escaped).collect()
    };
    // Threads open files in any order, so the link's own order comes first. Response files are left out: those of
    // compiler drivers are gone by the time that make looks.
    let (opened, mut seen) = (link.session.files.paths(), HashSet::default());
    let named = link
        .options
        .inputs
        .iter()
        .filter_map(|input| if let Input::File(path, _) = input { Some(&**path) } else { None });
    let linked = named.chain(link.inputs.objects.iter().map(|object| object.origin.path));
    let linked = linked.chain(link.inputs.shared.iter().map(|library| library.path));
    let linked = linked.filter(|path| opened.binary_search_by(|own| (**own).cmp(path)).is_ok());
    let inputs: Vec<Vec<u8>> =
        linked.chain(opened.iter().map(|path| &**path)).filter(|&path| seen.insert(path)).map(escape).collect();
    let mut text = [escape(link.inputs.output_path()), b": ".to_vec(), inputs.join(&b' '), b"\n".to_vec()].concat();
    inputs.iter().for_each(|input| text.extend([b"\n", &input[..], b":\n"].concat()));
    write_text(path, text)
}
