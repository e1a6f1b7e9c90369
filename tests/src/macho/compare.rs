//! Compares two links of the same inputs by meaning.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use object::LittleEndian as LE;
use object::macho;

use super::contents::compare_contents;
use super::image::{ExportTarget, Image, Symbol};
use super::meaning::{Meaning, Piece, Role, is_linker_detail, role};
use super::{Result, unwind};

pub(super) fn compare(first: &Path, second: &Path) -> Result<Vec<String>> {
    let images = [Image::open(first)?, Image::open(second)?];
    let [first, second] = images.each_ref().map(Meaning::new);

    let mut balance: BTreeMap<String, i32> = BTreeMap::new();
    for (meaning, weight) in [(&first, 1), (&second, -1)] {
        for fact in facts(meaning)? {
            *balance.entry(fact).or_default() += weight;
        }
    }
    let mut differences: Vec<String> = (balance.iter().filter(|(_, count)| **count != 0))
        .map(|(fact, &count)| format!("{fact} (only in the {})", if count > 0 { "first" } else { "second" }))
        .collect();

    let by_name: HashMap<&str, &Piece> = second.pieces.values().map(|piece| (piece.name.as_str(), piece)).collect();
    for piece in first.pieces.values().filter(|piece| !is_linker_detail(&piece.name)) {
        if let Some(other) = by_name.get(piece.name.as_str()) {
            differences.extend(compare_contents([&first, &second], [piece, other])?);
        }
    }
    Ok(differences)
}

fn facts(meaning: &Meaning) -> Result<Vec<String>> {
    let image = meaning.image;
    let header = &image.header;
    let mut facts = image.other_commands.clone();
    facts.push(format!("CPU {:?} {:?}", header.cputype.get(LE), header.cpusubtype.get(LE)));
    facts.push(format!("file {:?} {:?}", header.filetype.get(LE), header.flags.get(LE)));
    facts.push(format!("run paths {:?}", image.run_paths));
    // ld64.lld 19 lists a re-exported library a second time, as an ordinary one.
    let is_reexported =
        |name: &str| image.libraries.iter().any(|l| l.name == name && l.command == macho::LC_REEXPORT_DYLIB);
    let libraries = image.libraries.iter().filter(|l| l.command != macho::LC_LOAD_DYLIB || !is_reexported(&l.name));
    facts.extend(libraries.map(ToString::to_string));
    facts.extend(image.entry.map(|entry| format!("entry {}", meaning.place(entry))));
    facts.extend(["chained fixups", "signature"].map(|table| format!("{table}: {}", image.tables.contains_key(table))));
    let initializers: Vec<String> = image.initializers()?.iter().map(|&function| meaning.place(function)).collect();
    facts.push(format!("initializers {initializers:?}"));

    // ld64.lld drops the mark of code for a simulator, and the version of the Swift language in the last two bytes.
    const IS_SIMULATED: u8 = 0x20;
    for section in image.sections.iter().filter(|section| section.name.ends_with(",__objc_imageinfo")) {
        let flags = image.contents(section).get(4..6).map(|flags| (flags[0] & !IS_SIMULATED, flags[1]));
        facts.push(format!("Objective-C image info {flags:?}"));
    }
    for section in image.sections.iter().filter(|s| role(s) == Role::Named && !s.addresses.is_empty()) {
        let segment = image.segments.iter().find(|segment| segment.addresses.contains(&section.addresses.start));
        let access = segment.map(|segment| (segment.protection, segment.read_only_after_fixups));
        let only_details =
            (meaning.pieces.range(section.addresses.clone())).all(|(_, piece)| is_linker_detail(&piece.name));
        if !only_details {
            // Coalescing is the static linker's business, and Apple's does not keep the type.
            let kind = Some(section.flags.typ()).filter(|&kind| kind != macho::S_COALESCED).unwrap_or(macho::S_REGULAR);
            facts.push(format!("section {} {kind:?} code {} {access:?}", section.name, section.is_code()));
        }
    }
    for (name, export) in &image.exports {
        let target = match &export.target {
            ExportTarget::Address(address) => meaning.place(*address),
            ExportTarget::Absolute(value) => format!("{value:#x}"),
            ExportTarget::Reexport { ordinal, name } => format!("{name} from {}", meaning.library(*ordinal)),
        };
        facts.push(format!("export {name} flags {:#x} is {target}", export.flags));
    }
    facts.extend(image.symbols.iter().filter_map(|symbol| symbol_fact(meaning, symbol)));

    // A function's size is in the entry after it. ld64.lld gives it to only one of several names.
    let mut sizes: BTreeMap<u64, u64> = BTreeMap::new();
    for [function, size] in image.symbols.array_windows() {
        if function.flags.stab() == Some(macho::N_FUN) && !function.name.is_empty() {
            sizes.entry(function.value).and_modify(|known| *known = size.value.max(*known)).or_insert(size.value);
        }
    }
    facts.extend(sizes.iter().map(|(&start, size)| format!("debug map: {size} bytes at {}", meaning.place(start))));

    // ld64.lld also lists its thunks, and labels in empty sections; kld also lists selector stubs.
    let is_own = |address: &&u64| {
        image.section_at(**address).is_some_and(|s| role(s) == Role::Named && s.name != "__TEXT,__objc_stubs")
            && meaning.pieces.get(address).is_none_or(|piece| !is_linker_detail(&piece.name))
    };
    facts.extend(
        image
            .function_starts
            .iter()
            .filter(is_own)
            .map(|&start| format!("function starts at {}", meaning.place(start))),
    );
    for entry in image.table("data in code").as_chunks::<8>().0 {
        let offset = u32::from_le_bytes([entry[0], entry[1], entry[2], entry[3]]);
        facts.push(format!("data in code at {}: {:?}", meaning.place(image.base + u64::from(offset)), &entry[4..]));
    }
    for piece in
        meaning.pieces.values().filter(|piece| piece.section.name == "__TEXT,__text" && !is_linker_detail(&piece.name))
    {
        facts.push(format!("unwind {}: {}", piece.name, unwind::describe(meaning, piece.addresses.start)?));
    }
    Ok(facts)
}

fn symbol_fact(meaning: &Meaning, symbol: &Symbol) -> Option<String> {
    let Symbol { name, flags, description, value, .. } = symbol;
    let weakness = description & (macho::N_WEAK_DEF.0 | macho::N_WEAK_REF.0);
    match (flags.stab(), flags.typ()) {
        _ if is_linker_detail(name) => None,
        (Some(macho::N_FUN), _) if name.is_empty() => None,
        // dsymutil finds a global by its name, and linkers differ on whether to give its address too.
        (Some(macho::N_GSYM | macho::N_STSYM), _) => Some(format!("debug map: variable {name}")),
        (Some(macho::N_FUN), _) => Some(format!("debug map: function {name} at {}", meaning.place(*value))),
        (Some(stab), _) => Some(format!("debug map: {stab:?} {name}")),
        (None, macho::N_UNDF) => {
            let library = meaning.library(i32::from((description >> 8) as i8));
            Some(format!("import {name} from {library}, weakness {weakness:#x}"))
        }
        (None, macho::N_SECT) => {
            let scope = if flags.is_ext() { format!("external, weakness {weakness:#x}") } else { "local".into() };
            let section = meaning.image.sections.get(usize::from(symbol.section).wrapping_sub(1));
            let is_inside = *value == meaning.image.base || section.is_some_and(|s| s.addresses.contains(value));
            let place = if is_inside { meaning.place(*value) } else { "the end of its section".into() };
            Some(format!("symbol {name} ({scope}) at {place}"))
        }
        (None, kind) => Some(format!("symbol {name} {kind:?} {value:#x}")),
    }
}
