//! The relocations of a Mach-O object's data. Its sections keep their distances, so most fields are right as they are.

use object::read::macho::{MachHeader, MachOFile, Section};
use object::{Endianness, Object, SectionIndex, macho};

use super::by_width;
use crate::image::objects::{FIRST_ADDRESS, SymbolAddresses};
use crate::image::{Damage, Memory};

pub(in crate::image) fn relocate(
    file: &object::File<'_>,
    section: SectionIndex,
    start: u64,
    symbols: &SymbolAddresses,
    memory: &mut Memory<'_>,
    budget: &mut usize,
) -> Result<(), Damage> {
    by_width!(file, relocate_as(section, start, symbols, memory, budget))
}

fn relocate_as<Mach: MachHeader<Endian = Endianness>>(
    file: &MachOFile<'_, Mach>,
    section: SectionIndex,
    start: u64,
    symbols: &SymbolAddresses,
    memory: &mut Memory<'_>,
    budget: &mut usize,
) -> Result<(), Damage> {
    let endian = file.endian();
    let cpu = file.macho_header().cputype(endian);
    let is_arm64 = matches!(cpu, macho::CPU_TYPE_ARM64 | macho::CPU_TYPE_ARM64_32);
    let is_x86_64 = cpu == macho::CPU_TYPE_X86_64;
    let relocations = file.section_by_index(section)?.macho_relocations()?;
    *budget = budget.checked_sub(relocations.len()).ok_or("more relocations than the file has bytes")?;
    let mut subtrahend = 0;
    for relocation in relocations {
        if relocation.r_scattered(endian, cpu) {
            let scattered = relocation.scattered_info(endian);
            if scattered.r_type == macho::GENERIC_RELOC_VANILLA {
                let place = start.wrapping_add(scattered.r_address.into());
                memory.add_fixup(place, memory.stored(place, 4)? + FIRST_ADDRESS);
            }
            continue;
        }
        let info = relocation.info(endian);
        let place = start.wrapping_add(info.r_address.into());
        // Without a symbol, the field holds the target's address within the object.
        let symbol = if info.r_extern { symbols.get(info.r_symbolnum as usize)? } else { FIRST_ADDRESS };
        let value = match info.r_type {
            macho::GENERIC_RELOC_VANILLA => {
                let addend = memory.stored_signed(place, 1 << info.r_length)?;
                symbol.wrapping_add(addend).wrapping_sub(std::mem::take(&mut subtrahend))
            }
            kind if (is_arm64 && kind == macho::ARM64_RELOC_SUBTRACTOR)
                || (is_x86_64 && kind == macho::X86_64_RELOC_SUBTRACTOR) =>
            {
                subtrahend = symbol;
                continue;
            }
            macho::X86_64_RELOC_GOT if is_x86_64 => {
                let addend = memory.stored_signed(place, 4)?;
                memory.add_got_slot(symbol).wrapping_add(addend).wrapping_sub(place + 4)
            }
            macho::X86_64_RELOC_SIGNED if is_x86_64 && info.r_extern => {
                symbol.wrapping_add(memory.stored_signed(place, 4)?).wrapping_sub(place + 4)
            }
            macho::ARM64_RELOC_POINTER_TO_GOT if is_arm64 => {
                memory.add_got_slot(symbol).wrapping_sub(if info.r_pcrel { place } else { 0 })
            }
            // The upper half says how to sign the pointer.
            macho::ARM64_RELOC_AUTHENTICATED_POINTER if is_arm64 => {
                symbol.wrapping_add(memory.stored_signed(place, 4)?)
            }
            _ => continue,
        };
        memory.add_fixup(place, value);
    }
    Ok(())
}

/// Fills the GOT that a 32-bit object carries itself, from the indirect symbol table.
pub(in crate::image) fn bind_symbol_pointers(
    file: &object::File<'_>,
    symbols: &SymbolAddresses,
    memory: &mut Memory<'_>,
) -> Result<(), Damage> {
    by_width!(file, bind_symbol_pointers_as(symbols, memory))
}

fn bind_symbol_pointers_as<Mach: MachHeader<Endian = Endianness>>(
    file: &MachOFile<'_, Mach>,
    symbols: &SymbolAddresses,
    memory: &mut Memory<'_>,
) -> Result<(), Damage> {
    let endian = file.endian();
    let mut commands = file.macho_load_commands()?;
    let table = std::iter::from_fn(|| commands.next().ok()?).find_map(|command| command.dysymtab().ok()?);
    let Some(table) = table else { return Ok(()) };
    let indirect_symbols = table.indirect_symbols(endian, file.data())?;
    let mut sections = file.sections().enumerate();
    let pointers =
        sections.find(|(_, section)| section.macho_section().section_type(endian) == macho::S_NON_LAZY_SYMBOL_POINTERS);
    let Some((index, section)) = pointers else { return Ok(()) };
    let entries = indirect_symbols.iter().skip(section.macho_section().reserved1(endian) as usize);
    for (place, entry) in memory.sections[index].1.clone().step_by(memory.pointer_size as usize).zip(entries) {
        // A local symbol's entry is a mark, and its address is in place.
        let local = || memory.stored(place, memory.pointer_size).map(|address| address.wrapping_add(FIRST_ADDRESS));
        let target = symbols.get(entry.get(endian).0 as usize).or_else(|_| local())?;
        memory.add_fixup(place, target);
    }
    Ok(())
}
