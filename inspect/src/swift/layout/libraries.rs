//! Finds and decodes the libraries that define imported types.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use rayon::prelude::*;

use crate::image::{Format, Image, Input};
use crate::swift::unit::Unit;
use crate::swift::{Depth, Layouts, Options, read_units};

/// The most libraries that one image may ask for by name.
const MAX_NEEDS: usize = 1024;

#[derive(Default)]
pub(super) struct Library {
    pub units: Vec<Arc<Unit>>,
    /// The files of the libraries that it needs in turn.
    pub needs: Vec<PathBuf>,
}

/// What a library must share with an image to serve it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Platform {
    pub format: kabi::metadata::ObjectFormat,
    pub arch: &'static str,
}

impl Platform {
    pub fn of(image: &Image<'_>) -> Self {
        Self { format: image.format().family(), arch: image.arch() }
    }
}

pub(in crate::swift) struct Libraries {
    folders: Vec<PathBuf>,
    loaded: Mutex<HashMap<(PathBuf, Platform), Arc<Library>>>,
}

impl Libraries {
    /// Loads the libraries that the images need themselves, which can go on while those are decoded.
    pub fn preload(images: &[Image<'_>], options: &Options) -> Self {
        let libraries = Self { folders: options.library_folders.clone(), loaded: Mutex::default() };
        if matches!(options.layouts, Layouts::Best | Layouts::Computed) {
            for image in images.iter().filter(|image| may_have_swift(image)) {
                libraries.needs_of(image).par_iter().for_each(|path| drop(libraries.load(path, Platform::of(image))));
            }
        }
        libraries
    }

    /// A file that is missing, damaged or for another platform is an empty library.
    pub(super) fn load(&self, path: &Path, platform: Platform) -> Arc<Library> {
        let key = (path.to_owned(), platform);
        let loaded = || self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(library) = loaded().get(&key) {
            return library.clone();
        }
        let mut library = Library::default();
        if let Ok(input) = Input::open(path) {
            let images = input.images(Some(platform.arch)).into_iter().flatten().flatten();
            for image in images.filter(|image| Platform::of(image) == platform && may_have_swift(image)) {
                library.units.extend(
                    read_units(&image, Depth::Definitions).into_iter().flat_map(|decoded| decoded.units).map(Arc::new),
                );
                library.needs.extend(self.needs_of(&image));
            }
        }
        loaded().entry(key).or_insert(Arc::new(library)).clone()
    }

    /// The files of the libraries that an image names, as far as they are found.
    pub(super) fn needs_of(&self, image: &Image<'_>) -> Vec<PathBuf> {
        let headers = image.headers();
        if headers.libraries.is_empty() {
            return Vec::new();
        }
        let origin = image.path().canonicalize().map(|path| path.with_file_name("")).unwrap_or_default();
        let expand = |path: &str| {
            let origins = ["$ORIGIN", "${ORIGIN}", "@loader_path", "@executable_path"];
            let relative = origins.iter().find_map(|prefix| path.strip_prefix(prefix));
            relative.map_or_else(|| PathBuf::from(path), |rest| origin.join(rest.trim_start_matches('/')))
        };
        let mut run_paths: Vec<_> =
            headers.run_paths.iter().take(MAX_NEEDS).map(|path| expand(path)).filter(|path| path.is_dir()).collect();
        if image.format() == Format::Pe {
            run_paths.push(origin.clone());
        }
        let find = |name: &String| {
            // Under a -L folder it may be a bare file, a framework, or at its full path as in a copy of a system.
            let framework =
                name.rfind(".framework/").map(|end| &name[name[..end].rfind('/').map_or(0, |slash| slash + 1)..]);
            let forms = [name.rsplit('/').next(), framework, name.strip_prefix('/'), name.strip_prefix("@rpath/")];
            let given = self.folders.iter().flat_map(|folder| forms.iter().flatten().map(|form| folder.join(form)));
            let searched = name.strip_prefix("@rpath/").or((!name.contains('/')).then_some(name));
            let own = run_paths.iter().filter_map(|folder| Some(folder.join(searched?)));
            given
                .chain(own)
                .chain(searched.is_none().then(|| expand(name)))
                .find(|path| path.is_file())?
                .canonicalize()
                .ok()
        };
        headers.libraries.iter().take(MAX_NEEDS).filter_map(find).collect()
    }

    /// The files under the -L folders whose names say that they hold a module.
    pub(super) fn named_for(&self, module: &str) -> Vec<PathBuf> {
        let name = if module == "Swift" { "Core" } else { module };
        let stems = [format!("lib{name}"), format!("libswift{name}"), name.to_owned(), format!("swift{name}")];
        let mut files = self.all();
        files.retain(|path| path.file_stem().is_some_and(|stem| stems.iter().any(|wanted| stem == wanted.as_str())));
        files
    }

    /// Every library, object and framework in the -L folders.
    pub(super) fn all(&self) -> Vec<PathBuf> {
        let is_library = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let kinds = [".so", ".dylib", ".dll", ".a", ".lib", ".o", ".obj"];
            name.ends_with(".framework")
                || (path.is_file() && (name.contains(".so.") || kinds.iter().any(|kind| name.ends_with(kind))))
        };
        let list = |folder| {
            let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
            let mut files: Vec<_> = entries.map(|entry| entry.path()).filter(is_library).collect();
            files.sort();
            files
        };
        self.folders.iter().flat_map(list).collect()
    }
}

fn may_have_swift(image: &Image<'_>) -> bool {
    let sections = image.sections();
    sections.is_empty()
        || sections.iter().any(|section| section.name.contains("swift") || section.name.starts_with(".sw5"))
}
