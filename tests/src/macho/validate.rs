//! Checks the rules that Apple's kernel, dynamic loader and `codesign` put on a file's structure.

use std::path::Path;

use object::LittleEndian as LE;
use object::macho;
use object::read::macho::CodeSignature;
use sha2::{Digest, Sha256};

use super::image::Image;
use super::meaning::Meaning;
use super::{Cpu, Result};

/// The order in which `codesign` and `strip` expect the tables of `__LINKEDIT`.
const TABLE_ORDER: [&str; 12] = [
    "chained fixups",
    "rebases",
    "binds",
    "weak binds",
    "lazy binds",
    "exports",
    "function starts",
    "data in code",
    "symbols",
    "indirect symbols",
    "strings",
    "signature",
];

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(format!($($message)*).into());
        }
    };
}

pub(super) fn validate(path: &Path) -> Result<()> {
    let image = Image::open(path)?;
    let checks = [segments, tables, symbols, indirect_symbols, signature];
    checks.iter().try_for_each(|check| check(&image)).map_err(|error| format!("{}: {error}", path.display()).into())
}

fn segments(image: &Image) -> Result<()> {
    let page = if image.cpu == Cpu::Arm64 { 0x4000 } else { 0x1000 };
    let (mut address, mut offset) = (0, 0);
    for segment in &image.segments {
        let (name, addresses, file) = (&segment.name, &segment.addresses, &segment.file_range);
        require!(addresses.start % page == 0 && file.start % page == 0, "{name} does not start on a page");
        require!(addresses.start >= address, "{name} overlaps the segment before it");
        require!(file.is_empty() || file.start == offset, "{name} does not follow the segment before it in the file");
        require!(file.end - file.start <= addresses.end - addresses.start, "{name} is larger in the file");
        (address, offset) = (addresses.end, offset.max(file.end));
    }
    require!(offset == image.bytes.len() as u64, "the segments do not end with the file");
    require!(image.segments.last().is_some_and(|last| last.name == "__LINKEDIT"), "__LINKEDIT is not last");

    let mut address = image.base + 32 + u64::from(image.header.sizeofcmds.get(LE));
    for section in &image.sections {
        let (name, addresses) = (&section.name, &section.addresses);
        let segment = image.segments.iter().find(|segment| name.split(',').next() == Some(&segment.name));
        let segment = segment.ok_or_else(|| format!("{name} has no segment"))?;
        require!(addresses.start >= address.max(segment.addresses.start), "{name} overlaps what is before it");
        require!(addresses.end <= segment.addresses.end, "{name} leaves its segment");
        require!(addresses.start % section.alignment == 0, "{name} is misaligned");
        let offset = segment.file_range.start + addresses.start - segment.addresses.start;
        require!(section.file_offset == if section.is_zero_fill() { 0 } else { offset }, "{name} has the wrong offset");
        address = addresses.end;
    }
    for slot in image.fixups.keys() {
        let is_writable = image.segments.iter().any(|s| s.addresses.contains(slot) && s.protection & 2 != 0);
        require!(is_writable, "the fixup at {slot:#x} is not in a writable segment");
    }
    Ok(())
}

fn tables(image: &Image) -> Result<()> {
    let mut end = image.segments.last().map_or(0, |segment| segment.file_range.start as usize);
    for name in TABLE_ORDER {
        let Some(range) = image.tables.get(name).filter(|range| !range.is_empty()) else { continue };
        let alignment = if name == "signature" { 16 } else { 8 };
        require!(range.start == end.next_multiple_of(alignment), "the {name} do not follow the table before them");
        end = range.end;
    }
    require!(end == image.bytes.len(), "the tables do not end with the file");
    Ok(())
}

fn symbols(image: &Image) -> Result<()> {
    let [locals, defined, undefined] = image.symbol_counts;
    require!(locals + defined + undefined == image.symbols.len(), "the symbol counts do not add up");
    for (index, symbol) in image.symbols.iter().enumerate() {
        let is_external = !symbol.flags.is_stab() && symbol.flags.is_ext();
        let is_undefined = is_external && symbol.flags.typ() == macho::N_UNDF;
        let expected = (index >= locals, index >= locals + defined);
        require!((is_external, is_undefined) == expected, "{} is in the wrong group of symbols", symbol.name);
    }
    Ok(())
}

/// Debuggers and tools such as fishhook name stubs and GOT slots through this table.
fn indirect_symbols(image: &Image) -> Result<()> {
    let meaning = Meaning::new(image);
    for section in &image.sections {
        let size = match section.flags.typ() {
            macho::S_SYMBOL_STUBS => section.stub_size,
            macho::S_NON_LAZY_SYMBOL_POINTERS | macho::S_LAZY_SYMBOL_POINTERS => 8,
            _ => continue,
        };
        for (index, address) in section.addresses.clone().step_by(size as usize).enumerate() {
            let entry = image.indirect_symbols.get(section.first_indirect_symbol + index);
            let entry = *entry.ok_or_else(|| format!("{} has too few indirect symbols", section.name))?;
            let slot = if section.stub_size == 0 { Some(address) } else { meaning.stub_slot(address) };
            let fixup = image.fixups.get(&slot.ok_or("a stub is broken")?);
            let bind =
                fixup.and_then(|f| f.bind.as_ref().or(f.weak_bind.as_ref()).or(f.lazy_bind.as_ref().map(|l| &l.1)));
            if let Some(bind) = bind {
                let name = image.symbols.get(entry as usize).map(|symbol| &symbol.name);
                require!(name == Some(&bind.name), "the indirect symbol for {} is {name:?}", bind.name);
            }
        }
    }
    Ok(())
}

fn signature(image: &Image) -> Result<()> {
    let Some(range) = image.tables.get("signature") else { return Ok(()) };
    let blob = CodeSignature::parse(image.table("signature"))?.blobs().next()?.ok_or("the signature is empty")?;
    let directory = blob.code_directory()?.ok_or("the signature has no code directory")?;
    let header = directory.header();
    require!(header.flags.get(object::BigEndian).0 & 2 != 0, "the signature is not ad hoc");
    require!(directory.code_limit() == range.start as u64, "the signature does not cover all that is before it");
    require!(!directory.ident()?.is_empty(), "the signature has no identifier");
    let pages = image.bytes[..range.start].chunks(1 << header.page_size);
    require!(header.n_code_slots.get(object::BigEndian) as usize == pages.len(), "wrong number of page hashes");
    for (index, page) in pages.enumerate() {
        require!(directory.code_hash(index as u32)? == &Sha256::digest(page)[..], "the hash of page {index} is wrong");
    }
    Ok(())
}
