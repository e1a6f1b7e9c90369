//! Apple's linker leaves DWARF in the objects, and notes in the image where each function came from.

use std::collections::HashMap;
use std::path::Path;

use object::{Object, ObjectMap, ObjectMapFile};

use super::Frame;
use super::debug_files::{Finder, path_of};
use super::dwarf::Dwarf;
use super::ranges::Liveness;
use crate::image::{Image, same_arch};

pub(super) struct DebugMap<'a> {
    map: ObjectMap<'a>,
    path: &'a Path,
    arch: &'static str,
    objects: HashMap<usize, Option<MappedObject<'a>>>,
}

struct MappedObject<'a> {
    dwarf: Dwarf<'a>,
    addresses: HashMap<String, u64>,
}

impl<'a> DebugMap<'a> {
    pub fn new(image: &Image<'a>) -> Option<Self> {
        let map = Some(image.object()?.object_map()).filter(|map| !map.symbols().is_empty())?;
        Some(Self { map, path: image.path(), arch: image.arch(), objects: HashMap::new() })
    }

    pub fn frames(&mut self, address: u64, finder: &mut Finder<'a>) -> Option<Vec<Frame>> {
        let function = self.map.get(address)?;
        let load = || MappedObject::load(function.object(&self.map), self.path, self.arch, finder);
        let object = self.objects.entry(function.object_index()).or_insert_with(load).as_mut()?;
        let start = object.addresses.get(&*String::from_utf8_lossy(function.name()))?;
        Some(object.dwarf.frames(start.wrapping_add(address - function.address()), finder))
    }
}

impl<'a> MappedObject<'a> {
    fn load(file: &ObjectMapFile<'a>, linked: &Path, arch: &str, finder: &mut Finder<'a>) -> Option<Self> {
        let path = path_of(file.path());
        let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
        let is_wanted =
            |image: &Image<'_>| same_arch(image.arch(), arch) && image.member().map(str::as_bytes) == file.member();
        let found = finder.images_at(&path).into_iter().find(is_wanted);
        let Some(image) = found.filter(|_| modified(&path) <= modified(linked)) else {
            finder.warnings.push(format!("lines are in {}, which is missing or newer than the image", path.display()));
            return None;
        };
        let defined = image.symbols().into_iter().filter(|symbol| symbol.is_defined());
        let addresses = defined.map(|symbol| (symbol.name.into_owned(), symbol.address)).collect();
        Some(Self { dwarf: Dwarf::new(&image, Liveness { has_code_at_zero: true }, finder)?, addresses })
    }
}
