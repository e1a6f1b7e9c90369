//! Runs a Mach-O program on Linux.
//!
//! This module does the dynamic loader's thinking: it finds the libraries, slides every image and resolves
//! each fixup. It writes the result as a plan, which `runner.c` carries out on the program's CPU. Libraries
//! under `/usr/lib` and `/System` stand for the host's C library.

use std::fmt::Write as _;
use std::path::{Path, PathBuf};

use object::LittleEndian as LE;
use object::macho;

use super::image::{Bind, ExportTarget, Image, Library};
use super::{Result, toolchain};
use crate::Cmd;

/// Where the first image goes: far from where it was linked, and within a 39-bit address space.
const FIRST_IMAGE: u64 = 0x20_0123_0000;
const IMAGE_SPACING: u64 = 1 << 32;

/// Writes the plan beside `program`, and returns the command that carries it out.
pub(super) fn prepare(program: &Path, plugins: &[&Path]) -> Result<Cmd> {
    let mut process = Process { images: Vec::new(), initialization_order: Vec::new() };
    for path in [program].iter().chain(plugins) {
        process.load(path, &[])?;
    }
    let (plan, memory) = process.plan()?;
    let program = &process.images[0].image;
    let files = ["plan", "memory"].map(|extension| program.path.with_added_extension(extension));
    std::fs::write(&files[0], plan)?;
    std::fs::write(&files[1], memory)?;
    Ok(toolchain::runner(program.cpu)?.args(files).arg(&program.path))
}

#[derive(Clone, Copy)]
enum Dependency {
    Image(usize),
    Host,
    Missing,
}

enum Value {
    Address(u64),
    /// The runner looks the name up in the host's C library.
    Host,
}

struct Loaded {
    image: Image,
    slide: u64,
    dependencies: Vec<Dependency>,
}

struct Process {
    images: Vec<Loaded>,
    initialization_order: Vec<usize>,
}

impl Process {
    fn load(&mut self, path: &Path, inherited_run_paths: &[PathBuf]) -> Result<usize> {
        let path = path.canonicalize().map_err(|error| format!("{}: {error}", path.display()))?;
        if let Some(index) = self.images.iter().position(|loaded| loaded.image.path == path) {
            return Ok(index);
        }
        let image = Image::open(&path)?;
        let index = self.images.len();
        let is_fixed = image.entry.is_some() && !image.header.flags.get(LE).contains(macho::MH_PIE);
        let slide = if is_fixed { 0 } else { FIRST_IMAGE + index as u64 * IMAGE_SPACING - image.base };
        self.images.push(Loaded { image, slide, dependencies: Vec::new() });

        let own_run_paths = self.images[index].image.run_paths.iter().map(|run_path| self.expand(run_path, index));
        let run_paths: Vec<PathBuf> = own_run_paths.chain(inherited_run_paths.iter().cloned()).collect();
        for library in 0..self.images[index].image.libraries.len() {
            let Library { name, command, .. } = &self.images[index].image.libraries[library];
            let found = match name.strip_prefix("@rpath/") {
                Some(rest) => run_paths.iter().map(|folder| folder.join(rest)).find(|path| path.exists()),
                None => Some(self.expand(name, index)).filter(|path| path.exists()),
            };
            let dependency = match found {
                _ if name.starts_with("/usr/lib/") || name.starts_with("/System/") => Dependency::Host,
                Some(path) => Dependency::Image(self.load(&path, &run_paths)?),
                None if *command == macho::LC_LOAD_WEAK_DYLIB => Dependency::Missing,
                None => return Err(format!("{}: library not found: {name}", path.display()).into()),
            };
            self.images[index].dependencies.push(dependency);
        }
        self.initialization_order.push(index);
        Ok(index)
    }

    fn expand(&self, path: &str, loader: usize) -> PathBuf {
        let (image, rest) = match path.strip_prefix("@loader_path") {
            Some(rest) => (loader, format!(".{rest}")),
            None => (0, path.replace("@executable_path", ".")),
        };
        self.images[image].image.path.with_file_name("").join(rest)
    }

    /// Looks `name` up in one library and in those that it re-exports.
    fn exported(&self, library: Dependency, name: &str) -> Option<Value> {
        let loaded = match library {
            Dependency::Image(index) => &self.images[index],
            Dependency::Host => return Some(Value::Host),
            Dependency::Missing => return None,
        };
        match loaded.image.exports.get(name).map(|export| &export.target) {
            Some(ExportTarget::Address(address)) => Some(Value::Address(address + loaded.slide)),
            Some(ExportTarget::Absolute(value)) => Some(Value::Address(*value)),
            Some(ExportTarget::Reexport { ordinal, name }) => {
                self.exported(*loaded.dependencies.get(*ordinal as usize - 1)?, name)
            }
            None => (loaded.image.libraries.iter().zip(&loaded.dependencies))
                .filter(|(library, _)| library.command == macho::LC_REEXPORT_DYLIB)
                .find_map(|(_, &dependency)| self.exported(dependency, name)),
        }
    }

    /// The first strong definition, or else the first weak one, among images that say they take part.
    fn coalesced(&self, name: &str) -> Option<Value> {
        let definitions = self.images.iter().enumerate().filter_map(|(index, Loaded { image, .. })| {
            let export =
                image.exports.get(name).filter(|_| image.header.flags.get(LE).contains(macho::MH_WEAK_DEFINES))?;
            Some((export.flags & macho::EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION.0 != 0, index))
        });
        self.exported(Dependency::Image(definitions.min()?.1), name)
    }

    fn resolve(&self, from: usize, bind: &Bind) -> Option<Value> {
        let in_image = |index| self.exported(Dependency::Image(index), &bind.name);
        match macho::BindDylib(bind.ordinal) {
            macho::BIND_SPECIAL_DYLIB_SELF => in_image(from),
            macho::BIND_SPECIAL_DYLIB_MAIN_EXECUTABLE => in_image(0),
            macho::BIND_SPECIAL_DYLIB_FLAT_LOOKUP => (0..self.images.len()).find_map(in_image).or(Some(Value::Host)),
            macho::BIND_SPECIAL_DYLIB_WEAK_LOOKUP => self.coalesced(&bind.name),
            _ => self.exported(*self.images[from].dependencies.get(bind.ordinal as usize - 1)?, &bind.name),
        }
    }

    /// The runner's instructions, and the contents of the segments that they map.
    fn plan(&self) -> Result<(String, Vec<u8>)> {
        let (mut plan, mut memory) = (String::new(), Vec::new());
        for (index, Loaded { image, slide, .. }) in self.images.iter().enumerate() {
            let mapped = || image.segments.iter().filter(|segment| segment.protection != 0);
            for segment in mapped() {
                let (start, size) = (segment.addresses.start + slide, segment.addresses.end - segment.addresses.start);
                let contents = &image.bytes[segment.file_range.start as usize..segment.file_range.end as usize];
                writeln!(plan, "map {start:x} {size:x} {:x} 0 -", contents.len())?;
                memory.extend_from_slice(contents);
            }
            self.plan_fixups(index, &mut plan)?;
            plan_thread_locals(image, *slide, index, &mut plan)?;
            for name in ["__TEXT,__eh_frame", "__TEXT,__unwind_info"] {
                let addresses = image.section(name).map_or(0..0, |section| section.addresses.clone());
                let size = addresses.end - addresses.start;
                let start = if size == 0 { 0 } else { addresses.start + slide };
                writeln!(plan, "unwind {:x} {start:x} {size:x} 0 {name}", image.base + slide)?;
            }
            for segment in mapped() {
                let (start, size) = (segment.addresses.start + slide, segment.addresses.end - segment.addresses.start);
                let protection = if segment.read_only_after_fixups { 1 } else { segment.protection };
                writeln!(plan, "protect {start:x} {size:x} {protection:x} 0 -")?;
            }
        }
        for Loaded { image, slide, .. } in self.initialization_order.iter().map(|&index| &self.images[index]) {
            for function in image.initializers()? {
                writeln!(plan, "call {:x} 0 0 0 -", function + slide)?;
            }
            for function in image.listed_functions(&[macho::S_MOD_TERM_FUNC_POINTERS])? {
                writeln!(plan, "atexit {:x} 0 0 0 -", function + slide)?;
            }
        }
        let Loaded { image, slide, .. } = &self.images[0];
        writeln!(plan, "main {:x} 0 0 0 -", image.entry.ok_or("the program has no entry point")? + slide)?;
        Ok((plan, memory))
    }

    fn plan_fixups(&self, index: usize, plan: &mut String) -> Result<()> {
        let Loaded { image, slide, .. } = &self.images[index];
        for (address, fixup) in &image.fixups {
            let slot = address + slide;
            if let Some(target) = fixup.rebase {
                writeln!(plan, "store {slot:x} {:x} 0 0 -", target.wrapping_add(*slide))?;
            }
            for bind in fixup.bind.iter().chain(&fixup.weak_bind) {
                let Bind { name, addend, weak_import, .. } = bind;
                match self.resolve(index, bind) {
                    Some(Value::Address(value)) => {
                        writeln!(plan, "store {slot:x} {:x} 0 0 -", value.wrapping_add_signed(*addend))?;
                    }
                    Some(Value::Host) => {
                        writeln!(plan, "host {slot:x} {addend:x} {} 0 {name}", u8::from(*weak_import))?
                    }
                    None if *weak_import => writeln!(plan, "store {slot:x} 0 0 0 -")?,
                    None => return Err(format!("{}: symbol not found: {name}", image.path.display()).into()),
                }
            }
            if let Some((record, bind)) = &fixup.lazy_bind {
                let (value, name) = match self.resolve(index, bind) {
                    Some(Value::Address(value)) => (value, "-"),
                    Some(Value::Host) => (0, bind.name.as_str()),
                    None => (0, "-"),
                };
                writeln!(plan, "lazy {:x} {record:x} {slot:x} {value:x} {name}", image.base + slide)?;
            }
        }
        Ok(())
    }
}

/// As in dyld, an image's thread-local template runs from its first such section to the end of its last.
fn plan_thread_locals(image: &Image, slide: u64, key: usize, plan: &mut String) -> Result<()> {
    let of_type = |kind| image.sections.iter().filter(move |section| section.flags.typ() == kind);
    let template = || of_type(macho::S_THREAD_LOCAL_REGULAR).chain(of_type(macho::S_THREAD_LOCAL_ZEROFILL));
    let start = template().map(|section| section.addresses.start).min();
    let end = template().map(|section| section.addresses.end).max();
    if let (Some(start), Some(end)) = (start, end)
        && image.header.flags.get(LE).contains(macho::MH_HAS_TLV_DESCRIPTORS)
    {
        writeln!(plan, "tls {key:x} {:x} {:x} 0 -", start + slide, end - start)?;
        for descriptor in of_type(macho::S_THREAD_LOCAL_VARIABLES).flat_map(|s| s.addresses.clone().step_by(24)) {
            writeln!(plan, "store {:x} {key:x} 0 0 -", descriptor + 8 + slide)?;
        }
    }
    Ok(())
}
