//! Finds the files that hold an image's DWARF, and checks that they are of the same build.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use gimli::UnitRef;
use object::Object;

use super::sections::{self, Reader, has_dwarf};
use super::units::Units;
use super::{Options, Store, Warnings};
use crate::Error;
use crate::image::{Format, Image, Input};
use crate::text::hex;

/// Where Linux distributions install debug files.
const SYSTEM_FOLDER: &str = "/usr/lib/debug";

/// How far above its binary a bundle's folder can be: `Name.app/Contents/MacOS/Name`.
const MAX_BUNDLE_DEPTH: usize = 3;

pub(super) struct Finder<'a> {
    pub store: &'a Store,
    pub warnings: Warnings,
    /// The image's file, with links followed.
    path: PathBuf,
    folders: Vec<PathBuf>,
    package: Option<gimli::DwarfPackage<Reader<'a>>>,
}

impl<'a> Finder<'a> {
    pub fn new(image: &Image<'a>, store: &'a Store, options: &Options) -> Self {
        let path = image.path().canonicalize().unwrap_or_else(|_| image.path().to_owned());
        let folders = options.debug_dirs.iter().cloned().chain([SYSTEM_FOLDER.into()]).collect();
        let mut finder = Self { store, warnings: Warnings::default(), path, folders, package: None };
        if let Some(package) = finder.images_at(&with_suffix(&finder.path, ".dwp")).first() {
            finder.package = finder.warnings.check(sections::load_package(package, store));
        }
        finder
    }

    /// The images of a file that may not exist. A name that comes from a binary must not make us wait on a pipe.
    pub fn images_at(&self, path: &Path) -> Vec<Image<'a>> {
        let Some(input) = path.is_file().then(|| Input::open(path).ok()).flatten() else { return Vec::new() };
        self.store.inputs.alloc(input).images(None).into_iter().flatten().flatten().collect()
    }

    /// The debug file that the user named.
    pub fn named(&self, image: &Image<'a>, path: &Path) -> Result<Image<'a>, Error> {
        let input = &*self.store.inputs.alloc(Input::open(path)?);
        let slices = input.images(Some(image.arch()))?.into_iter().collect::<Result<Vec<_>, _>>()?;
        let is_fitting = |slice: &Image<'_>| is_same_build(image, slice) != Some(false);
        let mismatch = || Error::new(path, None, format_args!("is of another build than {}", image.identity()));
        slices.into_iter().find(is_fitting).ok_or_else(mismatch)
    }

    /// The debug file that the image's build ID or debug link leads to, or its dSYM.
    pub fn search(&mut self, image: &Image<'a>) -> Option<Image<'a>> {
        let link = image.object()?.gnu_debuglink().ok().flatten();
        let mut candidates = if image.format() == Format::MachO { self.dsym_files() } else { Vec::new() };
        candidates.extend(image.headers().build_id.iter().flat_map(|id| self.by_build_id(id)));
        candidates.extend(link.iter().flat_map(|(name, _)| self.by_link(&path_of(name))));
        let is_fitting = |debug: &Image<'_>| {
            let has_checksum = || link.is_some_and(|(_, checksum)| checksum == crc32fast::hash(debug.data()));
            is_same_build(image, debug).unwrap_or_else(has_checksum)
        };
        let mut stale = None;
        for path in candidates {
            for debug in self.images_at(&path).into_iter().filter(has_dwarf) {
                if is_fitting(&debug) {
                    return Some(debug);
                }
                stale = stale.or_else(|| (path.file_stem() == self.path.file_stem()).then(|| path.clone()));
            }
        }
        if let Some(stale) = stale {
            self.warnings.push(format!("{} is of another build, and is ignored", stale.display()));
        }
        if let Some(pdb) = image.object()?.pdb_info().ok().flatten().filter(|pdb| !pdb.path().is_empty()) {
            self.warnings.push(format!("lines are in {}, and PDB files are not read", path_of(pdb.path()).display()));
        }
        None
    }

    fn by_build_id(&self, id: &str) -> Vec<PathBuf> {
        let Some((first, rest)) = id.split_at_checked(2) else { return Vec::new() };
        self.folders.iter().map(|folder| folder.join(format!(".build-id/{first}/{rest}.debug"))).collect()
    }

    fn by_link(&self, name: &Path) -> Vec<PathBuf> {
        let own = self.path.with_file_name("");
        let mirrored = own.strip_prefix("/").unwrap_or(&own);
        let others = self.folders.iter().flat_map(|folder| [folder.join(mirrored), folder.clone()]);
        [own.clone(), own.join(".debug")].into_iter().chain(others).map(|folder| folder.join(name)).collect()
    }

    /// The files in the dSYMs beside the image or its bundle, and in the user's folders.
    fn dsym_files(&self) -> Vec<PathBuf> {
        let list = |folder: &Path| folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let beside = self.path.ancestors().take(1 + MAX_BUNDLE_DEPTH).map(|path| with_suffix(path, ".dSYM"));
        let given = self.folders.iter().flat_map(|folder| list(folder).chain([folder.clone()]));
        beside.chain(given).flat_map(|bundle| list(&bundle.join("Contents/Resources/DWARF"))).collect()
    }

    /// The file that `dwz` moved the shared part of this file's DWARF into.
    pub fn supplement(&mut self, debug: &Image<'a>) -> Option<gimli::Dwarf<Reader<'a>>> {
        let (name, id) = debug.object()?.gnu_debugaltlink().ok()??;
        let (name, id) = (path_of(name), hex(id));
        let mut candidates = vec![debug.path().canonicalize().ok()?.with_file_name("").join(&name)];
        let installed = name.strip_prefix(SYSTEM_FOLDER).ok();
        candidates.extend(self.folders.iter().filter_map(|folder| Some(folder.join(installed?))));
        candidates.extend(self.by_build_id(&id));
        let is_fitting = |image: &Image<'_>| image.headers().build_id.as_ref() == Some(&id);
        let Some(found) = candidates.iter().flat_map(|path| self.images_at(path)).find(is_fitting) else {
            self.warnings.push(format!("some names are in {}, which is missing or of another build", name.display()));
            return None;
        };
        self.warnings.check(sections::load(&found, self.store))
    }

    /// The unit that `-gsplit-dwarf` took out of `skeleton`, from the image's `.dwp` file or the unit's `.dwo`.
    pub fn split_unit(&mut self, skeleton: UnitRef<'_, Reader<'a>>) -> Option<(Units<'a>, usize)> {
        let adopt = |dwarf| {
            let mut units = Units::new(dwarf, None);
            units.adopt(&skeleton).map(|index| (units, index))
        };
        let packaged = self.package.as_ref().zip(skeleton.dwo_id);
        if let Some(dwarf) = packaged.and_then(|(package, id)| package.find_cu(id, skeleton.dwarf).ok()?) {
            return adopt(dwarf);
        }
        let name = path_of(skeleton.attr_string(skeleton.dwo_name().ok()??).ok()?.slice());
        let built = path_of(skeleton.comp_dir.map_or(&[], |folder| folder.slice())).join(&name);
        let moved = self.by_link(name.file_name()?.as_ref());
        let found = [&built].into_iter().chain(&moved).flat_map(|path| self.images_at(path)).find_map(|image| {
            let mut dwarf = sections::load_split(&image, self.store).ok()?;
            dwarf.make_dwo(skeleton.dwarf);
            adopt(dwarf)
        });
        if found.is_none() {
            self.warnings
                .push(format!("inlined calls are in {}, which is missing or of another build", built.display()));
        }
        found
    }
}

/// `None` if either has no build ID.
fn is_same_build(image: &Image<'_>, debug: &Image<'_>) -> Option<bool> {
    Some(image.headers().build_id.as_ref()? == debug.headers().build_id.as_ref()?)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), suffix.as_ref()]).into()
}

pub(super) fn path_of(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}
