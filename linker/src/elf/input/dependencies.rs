//! Loads the libraries that the named shared libraries depend on. They define nothing for the link, but they may use
//! the executable's symbols, and they decide whether a library's undefined symbol is an error.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::Inputs;
use super::search::is_compatible;
use super::shared::{Role, Shared};
use crate::diagnostics::Result;
use crate::elf::raw::MAGIC;
use crate::glob::Glob;

impl<'a> Inputs<'a> {
    pub(super) fn load_dependencies(&mut self) -> Result<()> {
        let mut wave: Vec<usize> = (0..self.shared.len()).filter(|&i| self.shared[i].role == Role::Needed).collect();
        let configured = std::sync::OnceLock::new();
        while !wave.is_empty() {
            let mut missing: Vec<(usize, &[u8])> = Vec::new();
            for user in std::mem::take(&mut wave) {
                for name in self.shared[user].needed.clone() {
                    match self.shared.iter().position(|library| library.soname == name) {
                        Some(known) if self.shared[known].role == Role::Unused => {
                            self.shared[known].role = Role::Indirect;
                            wave.push(known);
                        }
                        None if missing.iter().all(|(_, other)| *other != name) => missing.push((user, name)),
                        _ => {}
                    }
                }
            }
            let open = |&(user, name): &(usize, &'a [u8])| {
                let configured = configured.get_or_init(|| self.configured_folders());
                self.open_dependency(&self.shared[user], name, configured)
            };
            let found: Vec<_> = missing.par_iter().map(open).collect();
            self.has_missing_dependency |= found.iter().any(Option::is_none);
            let start = self.shared.len();
            self.shared.extend(found.into_iter().flatten());
            self.names.reserve(self.shared[start..].iter().map(|library| library.symbols.len()).sum())?;
            self.shared[start..].par_iter_mut().for_each(|library| library.intern(&self.names));
            wave.extend(start..self.shared.len());
        }
        Ok(())
    }

    fn open_dependency(&self, user: &Shared<'a>, name: &'a [u8], configured: &[PathBuf]) -> Option<Shared<'a>> {
        let split = |list: &OsStr| std::env::split_paths(list).collect::<Vec<_>>();
        let origin = user.path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        let run_path = |folder: PathBuf| match ["$ORIGIN", "${ORIGIN}"].iter().find_map(|x| folder.strip_prefix(x).ok())
        {
            Some(rest) => origin.join(rest),
            None => self.search.under_sysroot(&folder),
        };
        let is_native = self.machine == crate::elf::arch::Machine::HOST && self.options.sysroot.is_none();
        let variables =
            ["LD_RUN_PATH", "LD_LIBRARY_PATH"].into_iter().filter(|_| is_native).filter_map(std::env::var_os);
        let folders = (self.options.rpath_link.iter().flat_map(|list| split(list)))
            .chain(self.options.rpath.iter().flat_map(|list| split(list)).map(run_path))
            .chain(variables.flat_map(|list| split(&list)))
            .chain(
                split(OsStr::from_bytes(user.run_path)).into_iter().filter(|_| !user.run_path.is_empty()).map(run_path),
            )
            .chain(configured.iter().cloned())
            .chain(self.search.default_folders(self.machine))
            .chain(self.search.folders.iter().cloned());
        let file_name = Path::new(OsStr::from_bytes(name));
        let as_given = name.contains(&b'/').then(|| file_name.to_path_buf());
        let paths = as_given.into_iter().chain(folders.map(|folder| folder.join(file_name)));
        paths.filter(|path| path.is_file()).find_map(|path| {
            let file = self.session.files.open(&path).ok()?;
            let is_usable = file.data.starts_with(MAGIC) && is_compatible(file.data, Some(self.machine));
            let mut library = is_usable.then(|| Shared::parse(file.path, name, file.data))?.ok()?;
            (library.soname, library.role, library.is_named) = (name, Role::Indirect, false);
            library.lends_dependencies = user.lends_dependencies;
            Some(library)
        })
    }

    /// The folders in `/etc/ld.so.conf` and the files that it includes.
    fn configured_folders(&self) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        let mut files = vec![self.search.under_sysroot("/etc/ld.so.conf".as_ref())];
        // The bound ends a file that includes itself.
        for index in 0..256 {
            let Some(file) = files.get(index).cloned() else { break };
            for line in std::fs::read_to_string(&file).unwrap_or_default().lines() {
                let line = line.split('#').next().unwrap_or_default().trim();
                if let Some(pattern) = line.strip_prefix("include ").map(|pattern| Path::new(pattern.trim())) {
                    let is_absolute = pattern.is_absolute();
                    let pattern =
                        if is_absolute { self.search.under_sysroot(pattern) } else { file.with_file_name(pattern) };
                    files.extend(matching_files(&pattern).unwrap_or_default());
                } else if line.starts_with('/') {
                    folders.push(self.search.under_sysroot(line.as_ref()));
                }
            }
        }
        folders
    }
}

fn matching_files(pattern: &Path) -> Option<Vec<PathBuf>> {
    let glob = Glob::new(pattern.file_name()?.as_bytes());
    let entries = pattern.parent()?.read_dir().ok()?.flatten();
    let mut files: Vec<_> =
        entries.filter(|entry| glob.matches(entry.file_name().as_bytes())).map(|e| e.path()).collect();
    files.sort();
    Some(files)
}
