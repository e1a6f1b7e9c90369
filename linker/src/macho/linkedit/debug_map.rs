//! The debug map. DWARF stays in the objects; these entries tell `dsymutil` and LLDB where each object is, and where
//! its functions and variables went.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use object::macho::{self, SymbolStab};

use super::symbols::{Entry, Part};
use crate::macho::atoms::Label;
use crate::macho::input::dwarf;
use crate::macho::input::object::{Object, SymbolKind, is_code};
use crate::macho::layout::Image;
use crate::macho::load::SymbolId;
use crate::macho::resolve::Value;

/// The entries of one object.
pub(super) struct DebugMap<'m, 'a> {
    object: &'m Object<'a>,
}

fn stab(kind: SymbolStab, name: u32) -> Entry {
    Entry { name, flags: kind.0, ..Entry::default() }
}

impl<'m, 'a> DebugMap<'m, 'a> {
    /// `None` if the object has no debug info, or none is wanted.
    pub fn begin(image: &Image, object: &'m Object<'a>, part: &mut Part) -> Option<Self> {
        let options = image.options();
        let source = (!options.no_debug_map).then(|| dwarf::source_path(object))??;
        let source = part.string(&source);
        part.add_debug(stab(macho::N_SO, source));

        let origin = object.origin;
        let mut path = recorded_path(image, origin.path);
        origin.member.into_iter().for_each(|member| path.extend([b"(", member, b")"].concat()));
        // A time of 0 is not checked, and keeps the output the same when an object is only rebuilt.
        let time = || origin.path.metadata().map_or(0, |file| file.mtime() as u64);
        let value = if options.object_times && origin.member.is_none() { time() } else { 0 };
        let path = part.string(&path);
        part.add_debug(Entry {
            section: image.target().arch.subtype as u8,
            description: 1,
            value,
            ..stab(macho::N_OSO, path)
        });
        Some(DebugMap { object })
    }

    /// `entry` is the symbol's ordinary entry.
    pub fn add(&self, part: &mut Part, label: &Label, entry: Entry) {
        let input = self.object.entry(label.entry);
        if is_code(self.object.sections[input.section()].flags) {
            part.add_debug(Entry { flags: macho::N_FUN.0, ..entry });
            part.add_debug(Entry { value: label.size.into(), ..stab(macho::N_FUN, Entry::UNNAMED) });
        } else {
            part.add_debug(Entry {
                flags: if input.is_external() { macho::N_GSYM.0 } else { macho::N_STSYM.0 },
                ..entry
            });
        }
    }

    /// Adds the object's tentative definitions, whose storage is the linker's, and closes its entries.
    pub fn end(self, image: &Image, ids: &[SymbolId], part: &mut Part) {
        for (index, _) in
            self.object.entries().filter(|(_, entry)| entry.is_external() && entry.kind() == SymbolKind::Common)
        {
            let id = ids[index as usize];
            if let Value::Atom(atom, _) = image.program.symbol(id).value
                && image.program.object(atom.object).0.origin.is_synthetic
                && image.live.contains(atom)
            {
                let name = part.string(image.program.name(id));
                part.add_debug(stab(macho::N_GSYM, name));
            }
        }
        // An object that gave the output nothing would only make the debugger open it.
        if part.debug.len() == 2 * size_of::<Entry>() {
            part.debug.clear();
        } else {
            part.add_debug(Entry { section: 1, ..stab(macho::N_SO, Entry::UNNAMED) });
        }
    }
}

/// Absolute, less the prefix that `-oso_prefix` gives.
fn recorded_path(image: &Image, path: &Path) -> Vec<u8> {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let prefix = image.options().object_path_prefix.as_deref().map(|prefix| match prefix == "." {
        true => std::env::current_dir().unwrap_or_default().join(""),
        false => prefix.into(),
    });
    let bytes = absolute.as_os_str().as_bytes();
    prefix.and_then(|prefix| bytes.strip_prefix(prefix.as_os_str().as_bytes())).unwrap_or(bytes).to_vec()
}

/// The Swift modules that the debugger needs.
pub(super) fn add_modules(image: &Image, part: &mut Part) {
    for path in image.options().ast_paths.iter().filter(|_| !image.options().no_debug_map) {
        let name = part.string(path);
        part.add_debug(stab(macho::N_AST, name));
    }
}
