//! Finds libraries and frameworks on disk.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::diagnostics::{Result, error};
use crate::macho::options::{Options, Source};

pub(super) struct Search<'a> {
    options: &'a Options,
    libraries: Vec<PathBuf>,
    frameworks: Vec<PathBuf>,
}

fn under(root: &Path, path: &Path) -> PathBuf {
    root.join(path.strip_prefix("/").unwrap_or(path))
}

fn concatenate(parts: &[&OsStr]) -> OsString {
    parts.iter().copied().collect()
}

/// The stub that stands for a dylib, or else the dylib.
fn stub_or_binary(path: PathBuf) -> Option<PathBuf> {
    let is_dylib = path.extension().is_some_and(|extension| extension == "dylib");
    let stub = if is_dylib { path.with_extension("tbd") } else { path.with_added_extension("tbd") };
    [stub, path].into_iter().find(|path| path.is_file())
}

impl<'a> Search<'a> {
    pub fn new(options: &'a Options) -> Self {
        let roots = &options.system_roots;
        let folders = |given: &[PathBuf], standard: [&str; 2]| {
            let mut folders = Vec::new();
            for folder in given {
                let rooted = roots.iter().filter(|_| folder.is_absolute()).map(|root| under(root, folder));
                let rooted: Vec<_> = rooted.filter(|folder| folder.is_dir()).collect();
                folders.extend(if rooted.is_empty() { vec![folder.clone()] } else { rooted });
            }
            for folder in standard.map(Path::new).into_iter().filter(|_| !options.no_standard_folders) {
                folders.extend(
                    roots.iter().map(|root| under(root, folder)).chain(roots.is_empty().then(|| folder.into())),
                );
            }
            folders
        };
        Search {
            options,
            libraries: folders(&options.library_folders, ["/usr/lib", "/usr/local/lib"]),
            frameworks: folders(&options.framework_folders, ["/Library/Frameworks", "/System/Library/Frameworks"]),
        }
    }

    pub fn find(&self, source: &Source) -> Result<PathBuf> {
        let missing = |what: &str, name: &OsStr, folders: &[PathBuf], flag: &str| {
            let folders: Vec<_> = folders.iter().map(|folder| folder.to_string_lossy()).collect();
            let advice = if self.options.system_roots.is_empty() { ", or name an SDK with -syslibroot" } else { "" };
            let (name, folders) = (name.display(), folders.join(", "));
            error!("cannot find {what}{name}\n  searched: {folders}\n  hint: add its folder with {flag}{advice}")
        };
        match source {
            Source::Path(path) if path.extension().is_some_and(|extension| extension == "o") => Ok(path.clone()),
            Source::Path(path) => {
                Ok(self.rooted(path).or_else(|| Self::stub_if_absent(path)).unwrap_or_else(|| path.clone()))
            }
            Source::Library(name) => {
                self.library(name).ok_or_else(|| missing("the library -l", name, &self.libraries, "-L"))
            }
            Source::Framework(name) => {
                self.framework(name).ok_or_else(|| missing("the framework ", name, &self.frameworks, "-F"))
            }
        }
    }

    fn stub_if_absent(path: &Path) -> Option<PathBuf> {
        (!path.exists()).then(|| stub_or_binary(path.into()))?
    }

    fn rooted(&self, path: &Path) -> Option<PathBuf> {
        self.options
            .system_roots
            .iter()
            .filter(|_| path.is_absolute())
            .find_map(|root| stub_or_binary(under(root, path)))
    }

    fn library(&self, name: &OsStr) -> Option<PathBuf> {
        let first_of = |files: &[OsString]| {
            self.libraries
                .iter()
                .flat_map(|folder| files.iter().map(|file| folder.join(file)))
                .find(|path| path.is_file())
        };
        // Drivers ask for start files this way, as in -lcrt1.o.
        if name.as_bytes().ends_with(b".o") {
            return first_of(&[name.into()]);
        }
        let files = [".tbd", ".dylib", ".so", ".a"].map(|suffix| concatenate(&["lib".as_ref(), name, suffix.as_ref()]));
        self.options.dylibs_first.then(|| first_of(&files[..3])).flatten().or_else(|| first_of(&files))
    }

    fn framework(&self, name: &OsStr) -> Option<PathBuf> {
        let mut parts = name.as_bytes().splitn(2, |&byte| byte == b',').map(OsStr::from_bytes);
        let (name, suffix) = (parts.next()?, parts.next());
        self.frameworks.iter().find_map(|folder| {
            let binary = folder.join(concatenate(&[name, ".framework".as_ref()])).join(name);
            // The variant with a suffix lies beside the real file, not beside the link to it.
            let variant = || stub_or_binary(concatenate(&[binary.canonicalize().ok()?.as_ref(), suffix?]).into());
            variant().or_else(|| stub_or_binary(binary.clone()))
        })
    }

    /// The file of a library that the one at `parent` re-exports.
    pub fn reexported(&self, install_name: &[u8], parent: &Path, run_paths: &[&[u8]]) -> Option<PathBuf> {
        if let Some((_, path)) = self.options.dylib_files.iter().find(|(name, _)| name == install_name) {
            return Some(path.clone());
        }
        let name = Path::new(OsStr::from_bytes(install_name));
        let at = |path: &Path| {
            let beside = |prefix, file: &Path| Some(file.with_file_name("").join(path.strip_prefix(prefix).ok()?));
            let relative = beside("@loader_path", &parent.canonicalize().ok()?)
                .or_else(|| beside("@executable_path", &self.options.output));
            self.rooted(path).or_else(|| stub_or_binary(relative.unwrap_or_else(|| path.into())))
        };
        let by_path = || match name.strip_prefix("@rpath") {
            Ok(rest) => (run_paths.iter().copied().chain(self.options.run_paths.iter().map(Vec::as_slice)))
                .find_map(|folder| at(&Path::new(OsStr::from_bytes(folder)).join(rest))),
            Err(_) => at(name),
        };
        // A library that is not installed yet is found by its last component, as -l or -framework would find it.
        let leaf = name.file_name()?;
        let bundle = concatenate(&[leaf, ".framework".as_ref()]);
        let by_search = || match name.iter().any(|part| part == bundle) {
            true => self.framework(leaf),
            false => self.libraries.iter().find_map(|folder| stub_or_binary(folder.join(leaf))),
        };
        by_path().or_else(by_search).or_else(|| stub_or_binary(parent.with_file_name(leaf)))
    }
}
