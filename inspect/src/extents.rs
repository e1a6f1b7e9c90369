//! The bytes that each symbol covers. Only ELF records that; elsewhere a symbol ends where the next thing starts.

use std::borrow::Cow;
use std::collections::HashMap;

use object::read::macho::{MachHeader, MachOFile};
use object::{Object, ObjectSection, ObjectSegment, SectionFlags, SectionIndex, elf, macho};

use crate::image::{Format, Image, Kind, Symbol, SymbolKind};

pub(crate) struct Extent<'a> {
    /// The symbol's name, without the underscore that Mach-O adds.
    pub name: Cow<'a, str>,
    /// Its address, as [`section_addresses`] counts.
    pub address: u64,
    pub size: u64,
    pub section: Option<usize>,
    pub is_code: bool,
}

/// Whether every section of the image starts at address 0.
pub(crate) fn is_unplaced(image: &Image<'_>) -> bool {
    image.kind() == Kind::Object && image.format() != Format::MachO
}

/// The address of each section. Those of an ELF or COFF object have none, and are laid end to end, code first.
pub(crate) fn section_addresses(image: &Image<'_>) -> Vec<u64> {
    let sections = image.sections();
    let mut addresses: Vec<u64> = sections.iter().map(|section| section.address).collect();
    if is_unplaced(image) {
        let mut end = 0u64;
        for is_code in [true, false] {
            for (address, section) in addresses.iter_mut().zip(sections).filter(|pair| pair.1.is_code == is_code) {
                *address = end;
                end = end.saturating_add(section.size);
            }
        }
    }
    addresses
}

/// The address of the image's header, which is what a load address refers to.
pub(crate) fn base_address(image: &Image<'_>) -> u64 {
    let Some(file) = image.object() else { return 0 };
    if image.format() == Format::Pe {
        return file.relative_address_base();
    }
    let text = file.segments().find(|segment| segment.name() == Ok(Some(macho::SEG_TEXT)));
    let first = || file.segments().map(|segment| segment.address().saturating_sub(segment.file_range().0)).next();
    text.map(|segment| segment.address()).or_else(first).unwrap_or(0)
}

/// The extents of an image's symbols, in the order of its tables. Aliases and nested symbols overlap.
pub(crate) fn of<'a>(image: &Image<'a>) -> Vec<Extent<'a>> {
    measure(image, image.symbols())
}

/// The same for the symbols that stripping moved to the image's debug file.
pub(crate) fn in_debug_file<'a>(image: &Image<'a>, debug_file: &Image<'a>) -> Vec<Extent<'a>> {
    let own = image.sections().iter().enumerate().map(|(index, section)| ((&*section.name, section.address), index));
    let own: HashMap<_, _> = own.collect();
    let mut moved = debug_file.symbols();
    for symbol in &mut moved {
        let section = symbol.section.map(|index| &debug_file.sections()[index]);
        symbol.section = section.and_then(|section| own.get(&(&*section.name, section.address)).copied());
    }
    measure(image, moved)
}

fn measure<'a>(image: &Image<'a>, symbols: Vec<Symbol<'a>>) -> Vec<Extent<'a>> {
    let addresses = section_addresses(image);
    let is_thumb = image.format() == Format::Elf && image.arch() == "arm";
    let convert = |symbol: Symbol<'a>| {
        let is_code = symbol.section.map_or(symbol.kind == SymbolKind::Code, |index| image.sections()[index].is_code);
        let base = symbol.section.filter(|_| is_unplaced(image)).map_or(0, |index| addresses[index]);
        let address = base.wrapping_add(symbol.address) & !u64::from(is_thumb && is_code);
        let name = if image.format() == Format::MachO { without_underscore(symbol.name) } else { symbol.name };
        Extent { name, address, size: symbol.size, section: symbol.section, is_code }
    };
    let symbols = symbols.into_iter().filter(|symbol| symbol.is_defined() && !is_label(&symbol.name));
    let symbols = symbols.filter(|symbol| symbol.section.is_none_or(|index| is_loaded(image, index)));
    let mut extents: Vec<_> = symbols.map(convert).collect();

    let mut starts = function_starts(image);
    starts.extend(extents.iter().map(|extent| extent.address));
    starts.sort_unstable();
    // In ELF, data without a size is a marker such as `_edata`, while code without one was written in assembly.
    for extent in extents.iter_mut().filter(|extent| extent.is_code || image.format() != Format::Elf) {
        let Some(index) = extent.section.filter(|_| extent.size == 0) else { continue };
        let Some(offset) = extent.address.checked_sub(addresses[index]) else { continue };
        let next = starts.get(starts.partition_point(|&start| start <= extent.address));
        let room = image.sections()[index].size.saturating_sub(offset);
        extent.size = next.map_or(room, |next| room.min(next - extent.address));
    }
    extents.retain(|extent| extent.size > 0);
    extents
}

/// A symbol in a section that is not loaded, such as Swift's `__Swift_AST`, would seem to lie at address 0.
fn is_loaded(image: &Image<'_>, section: usize) -> bool {
    let section = image.object().and_then(|file| file.section_by_index(SectionIndex(section + 1)).ok());
    match section.map(|section| section.flags()) {
        Some(SectionFlags::Elf { sh_flags, .. }) => sh_flags.0 & elf::SHF_ALLOC.0 != 0,
        _ => true,
    }
}

fn without_underscore(name: Cow<'_, str>) -> Cow<'_, str> {
    match name {
        Cow::Borrowed(name) => name.strip_prefix('_').unwrap_or(name).into(),
        Cow::Owned(name) => name.strip_prefix('_').unwrap_or(&name).to_owned().into(),
    }
}

/// Whether a name is an assembler's own: a temporary label, or the mark between code and data on Arm and RISC-V.
fn is_label(name: &str) -> bool {
    match name.as_bytes() {
        [b'$', b'a' | b'd' | b't' | b'x'] | [b'$', b'a' | b'd' | b't' | b'x', b'.', ..] => true,
        [b'l', b't', b'm', b'p', number @ ..] => !number.is_empty() && number.iter().all(u8::is_ascii_digit),
        _ => name.starts_with("$xrv") || name.starts_with(".L"),
    }
}

/// Where functions start, by the tables that stripping leaves. Without them an exported function would seem to take in
/// the nameless ones after it.
fn function_starts(image: &Image<'_>) -> Vec<u64> {
    let base = base_address(image);
    let starts = match image.object() {
        Some(object::File::MachO32(file)) => macho_function_starts(file, base),
        Some(object::File::MachO64(file)) => macho_function_starts(file, base),
        Some(object::File::Pe64(file)) => {
            let directory = file.data_directory(object::pe::IMAGE_DIRECTORY_ENTRY_EXCEPTION);
            let table = directory.and_then(|directory| directory.data(file.data(), &file.section_table()).ok());
            let entries = table.unwrap_or_default().chunks_exact(if image.arch() == "x86_64" { 12 } else { 8 });
            entries.map(|entry| Some(base.wrapping_add(u32::from_le_bytes(*entry.first_chunk()?).into()))).collect()
        }
        _ => None,
    };
    starts.unwrap_or_default()
}

fn macho_function_starts<Mach: MachHeader>(file: &MachOFile<'_, Mach>, base: u64) -> Option<Vec<u64>> {
    let mut commands = file.macho_load_commands().ok()?.map_while(Result::ok);
    let command = commands.find(|command| command.cmd() == macho::LC_FUNCTION_STARTS)?;
    let table: &macho::LinkeditDataCommand<Mach::Endian> = command.data().ok()?;
    // The lowest bit marks Thumb code.
    let thumb_bit = u64::from(file.architecture() == object::Architecture::Arm);
    let starts = table.function_starts(file.endian(), file.data(), base).ok()?;
    Some(starts.map_while(Result::ok).map(|start| start & !thumb_bit).collect())
}
