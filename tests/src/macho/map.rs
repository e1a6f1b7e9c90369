//! Reads a link map for what a symbol table leaves out: private labels, and the file that each label comes from.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::Cpu;
use super::image::Image;

pub(super) struct Label {
    pub name: String,
    pub file: String,
}

/// By address. Empty unless the linker wrote `IMAGE.map`.
pub(super) fn labels(image: &Image) -> BTreeMap<u64, Label> {
    let map = std::fs::read(image.path.with_added_extension("map")).unwrap_or_default();
    let map = String::from_utf8_lossy(&map);
    let files: HashMap<&str, &str> = map.lines().filter_map(|line| line.strip_prefix('[')?.split_once("] ")).collect();
    let mut begun = HashSet::new();
    let row = |line| {
        let (address, rest) = str::strip_prefix(line, "0x")?.split_once("\t0x")?;
        let (size, rest) = rest.split_once("\t[")?;
        let (number, name) = rest.split_once("] ")?;
        // ld64.lld lists unnamed data only on arm64, where the assembler starts each section with a label.
        if size == "00000000" || number.trim() == "0" || name == "anon" && image.cpu != Cpu::Arm64 {
            return None;
        }
        let address = u64::from_str_radix(address, 16).ok()?;
        let section = &image.section_at(address)?.name;
        // That label hides the others at its address in ld64.lld's map, and is left out of kld's.
        let is_first = begun.insert((number, section));
        let name = if is_first || name == "anon" || name.starts_with("ltmp") { section } else { name };
        Some((address, Label { name: name.into(), file: files.get(number)?.rsplit('/').next()?.into() }))
    };
    map.lines().filter_map(row).collect()
}
