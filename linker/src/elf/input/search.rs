//! Finds the files that the command line and scripts name.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::archive::is_archive;
use crate::diagnostics::{Result, bail, error};
use crate::elf::arch::Machine;
use crate::elf::options::{Input, Options};
use crate::elf::raw::{FileHeader, MAGIC, record_at};
use crate::session::{SMALL_LINK, Session};
use crate::sys::files::InputFile;

#[derive(Clone)]
pub(crate) struct Search<'a> {
    session: &'a Session,
    options: &'a Options,
    pub folders: Vec<PathBuf>,
}

impl<'a> Search<'a> {
    pub fn new(session: &'a Session, options: &'a Options) -> Self {
        let mut search = Self { session, options, folders: Vec::new() };
        options.library_paths.iter().for_each(|folder| search.add_folder(folder));
        search
    }

    pub fn add_folder(&mut self, folder: &Path) {
        let folder = self.expand_sysroot(folder);
        if !self.folders.contains(&folder) {
            self.folders.push(folder);
        }
    }

    /// Opens an input, or the file that `--remap-inputs` puts in its place.
    pub fn open(&self, path: &Path) -> Result<InputFile<'a>> {
        let remap = self.options.remaps.iter().find(|(glob, _)| glob.matches(path.as_os_str().as_bytes()));
        self.session.files.open(remap.map_or(path, |(_, replacement)| replacement))
    }

    /// Replaces a leading `=` or `$SYSROOT`.
    pub fn expand_sysroot(&self, path: &Path) -> PathBuf {
        let bytes = path.as_os_str().as_bytes();
        let rest = bytes.strip_prefix(b"=").or(bytes.strip_prefix(b"$SYSROOT"));
        rest.map_or_else(|| path.into(), |rest| self.under_sysroot(Path::new(OsStr::from_bytes(rest))))
    }

    pub fn under_sysroot(&self, path: &Path) -> PathBuf {
        self.options
            .sysroot
            .as_ref()
            .map_or_else(|| path.into(), |root| root.join(path.strip_prefix("/").unwrap_or(path)))
    }

    /// The folders of GNU ld's built-in scripts.
    pub fn default_folders(&self, machine: Machine) -> impl Iterator<Item = PathBuf> {
        let triple = machine.triple();
        let multiarch = ["/usr/local/lib", "/lib", "/usr/lib"].map(|folder| Path::new(folder).join(triple));
        let plain =
            ["/usr/local/lib64", "/lib64", "/usr/lib64", "/usr/local/lib", "/lib", "/usr/lib"].map(PathBuf::from);
        let cross = Path::new("/usr").join(triple).join("lib");
        multiarch.into_iter().chain(plain).chain([cross]).map(|folder| self.under_sysroot(&folder))
    }

    fn all_folders(&self) -> impl Iterator<Item = PathBuf> {
        let machine = self.options.machine.unwrap_or(Machine::HOST);
        let defaults = (!self.options.no_default_paths).then_some(machine);
        self.folders.iter().cloned().chain(defaults.into_iter().flat_map(|machine| self.default_folders(machine)))
    }

    fn library_paths(&self, name: &OsStr, static_only: bool) -> impl Iterator<Item = PathBuf> {
        let with_suffix = |suffix: &str| OsString::from_iter(["lib".as_ref(), name, suffix.as_ref()]);
        let names = match name.as_bytes().strip_prefix(b":") {
            Some(exact) => vec![OsStr::from_bytes(exact).into()],
            None if static_only || self.options.is_relocatable() => vec![with_suffix(".a")],
            None => vec![with_suffix(".so"), with_suffix(".a")],
        };
        let paths =
            self.all_folders().flat_map(move |folder| names.iter().map(|name| folder.join(name)).collect::<Vec<_>>());
        paths.filter(|path| path.is_file())
    }

    pub fn library(&self, name: &OsStr, static_only: bool) -> Result<InputFile<'a>> {
        let mut skipped = String::new();
        for path in self.library_paths(name, static_only) {
            let file = self.open(&path)?;
            if is_compatible(file.data, self.options.machine) {
                return Ok(file);
            }
            skipped += &format!("\n  skipped {}, which is for another CPU", path.display());
        }
        if let Some(shared) = self.library_paths(name, false).next().filter(|_| skipped.is_empty()) {
            skipped = format!("\n  hint: {} exists, but this link takes only archives here", shared.display());
        }
        crate::elf::report::run_error_script(self.session, self.options, "missing-lib", name);
        bail!("cannot find -l{}{skipped}", name.display())
    }

    /// Finds the file of `-T`, `INCLUDE` or `--version-script`.
    pub fn script(&self, name: &Path) -> Result<InputFile<'a>> {
        let name = self.expand_sysroot(name);
        let in_folders = || self.folders.iter().map(|folder| folder.join(&name)).find(|path| path.is_file());
        let path = if name.exists() { None } else { in_folders() };
        self.open(path.as_ref().unwrap_or(&name))
    }

    /// Finds a file that `INPUT` or `GROUP` names in the script at `script`.
    pub fn named_by_script(&self, name: &Path, script: &Path) -> Result<InputFile<'a>> {
        let expanded = self.expand_sysroot(name);
        if expanded != name {
            return self.open(&expanded);
        }
        if name.is_absolute() {
            let inside = |root: &PathBuf| Some(script.canonicalize().ok()?.starts_with(root.canonicalize().ok()?));
            let is_in_sysroot = self.options.sysroot.as_ref().and_then(inside) == Some(true);
            return self.open(&if is_in_sysroot { self.under_sysroot(name) } else { expanded });
        }
        let nearby = [script.with_file_name(name), expanded];
        let paths = nearby.into_iter().chain(self.all_folders().map(|folder| folder.join(name)));
        let files = paths.filter(|path| path.is_file()).map(|path| self.open(&path));
        let mut usable =
            files.filter(|file| file.as_ref().map_or(true, |f| is_compatible(f.data, self.options.machine)));
        usable.next().unwrap_or_else(|| Err(error!("cannot find {}", name.display())))
    }

    /// Roughly how many bytes of objects and archives the link has, counted only up to [`SMALL_LINK`].
    pub fn estimate_size(&self) -> u64 {
        // Opening a file costs about as much as linking this many bytes.
        const PER_FILE: u64 = 32 << 10;
        let size = |path: &Path| {
            // Of a shared library, only the symbols are read.
            let is_shared = memchr::memmem::find(path.as_os_str().as_bytes(), b".so").is_some();
            PER_FILE + path.metadata().map_or(0, |file| file.len()) / if is_shared { 16 } else { 1 }
        };
        let mut seen = Vec::new();
        let mut total = 0;
        for input in &self.options.inputs {
            total += match input {
                Input::File(path, _) => size(path),
                Input::Library(name, mode) if !seen.contains(&name) => {
                    seen.push(name);
                    self.library_paths(name, mode.static_only).next().map_or(0, |path| size(&path))
                }
                _ => 0,
            };
            if total >= SMALL_LINK {
                break;
            }
        }
        total
    }
}

/// Whether a library can be for this CPU. Folders for several CPUs often share one search path.
pub(crate) fn is_compatible(data: &[u8], machine: Option<Machine>) -> bool {
    if is_archive(data) {
        let members = object::read::archive::ArchiveFile::parse(data).into_iter().flat_map(|file| file.members());
        let mut contents = members.map_while(|member| member.ok()?.data(data).ok()).take(4);
        return contents.find(|data| data.starts_with(MAGIC)).is_none_or(|data| is_compatible(data, machine));
    }
    if !data.starts_with(MAGIC) {
        // The scripts that stand in for libraries say which CPU they are for.
        return memchr::memmem::find(&data[..data.len().min(1024)], b"OUTPUT_FORMAT(elf32").is_none();
    }
    record_at::<FileHeader>(data, 0).is_none_or(|header| {
        header.ident[4..6] == [2, 1] && machine.is_none_or(|machine| machine.cpu().number == header.machine)
    })
}
