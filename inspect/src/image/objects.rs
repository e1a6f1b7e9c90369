//! Lays out a relocatable object and applies the relocations of its data, as a linker would.

use object::{Architecture, Object, ObjectSection, ObjectSymbol, RelocationFlags, RelocationTarget, elf, pe};

use super::{Damage, Format, Image, Memory, clamp, macho};

/// Where an object's first section goes, since address 0 is null.
pub(super) const FIRST_ADDRESS: u64 = 0x1000;

/// What a relocation stores, from its symbol's address S, its addend A and its own address P.
#[derive(Clone, Copy)]
enum Formula {
    /// S + A, in a pointer.
    Pointer,
    /// S + A - P, in this many bytes.
    Relative(u64),
    /// S + A - (P + 4), in four bytes.
    RelativeToEnd,
    /// The address of a pointer to S, + A - P.
    GotRelative,
    /// RISC-V writes a difference as an addition and then a subtraction at one place.
    Add,
    Subtract,
}

pub(super) fn load<'a>(image: &Image<'a>, file: &object::File<'a>, memory: &mut Memory<'a>) -> Result<(), Damage> {
    let mut next = FIRST_ADDRESS;
    for (index, section) in image.sections.iter().enumerate() {
        let start = if image.format == Format::MachO { section.address.saturating_add(FIRST_ADDRESS) } else { next };
        let range = section.file_range.clone().unwrap_or_default();
        let bytes = clamp(image.data, range.start, range.end - range.start);
        memory.add_region(start, bytes, false);
        memory.sections[index].1 = start..start.saturating_add(bytes.len() as u64);
        next = (next + bytes.len() as u64 + 1).next_multiple_of(16);
    }
    memory.sort_regions();

    let symbols = SymbolAddresses::new(image, file, memory);
    let mut budget = image.data.len();
    for (index, section) in file.sections().enumerate().filter(|&(index, _)| holds_metadata(&image.sections[index])) {
        let start = memory.sections[index].1.start;
        if image.format == Format::MachO {
            macho::relocate(file, section.index(), start, &symbols, memory, &mut budget)?;
            continue;
        }
        let mut sum = 0u64;
        for (offset, relocation) in section.relocations() {
            budget = budget.checked_sub(1).ok_or("more relocations than the file has bytes")?;
            let (Some(formula), RelocationTarget::Symbol(symbol)) =
                (formula(file, relocation.flags()), relocation.target())
            else {
                continue;
            };
            let place = start.wrapping_add(offset);
            let size = match formula {
                Formula::Pointer => memory.pointer_size,
                Formula::Relative(size) => size,
                _ => 4,
            };
            let addend = match relocation.has_implicit_addend() {
                true => memory.stored_signed(place, size)?,
                false => relocation.addend().cast_unsigned(),
            };
            let symbol = symbols.get(symbol.0)?;
            let target = symbol.wrapping_add(addend);
            let value = match formula {
                Formula::Pointer | Formula::Add => target,
                Formula::Relative(_) => target.wrapping_sub(place),
                Formula::RelativeToEnd => target.wrapping_sub(place).wrapping_sub(4),
                Formula::GotRelative => memory.add_got_slot(symbol).wrapping_add(addend).wrapping_sub(place),
                Formula::Subtract => sum.wrapping_sub(target),
            };
            sum = value;
            memory.add_fixup(place, value);
        }
    }
    if image.format == Format::MachO { macho::bind_symbol_pointers(file, &symbols, memory) } else { Ok(()) }
}

fn holds_metadata(section: &super::Section<'_>) -> bool {
    let name = section.name.trim_start_matches(['.', '_']);
    !section.is_code
        && !["debug", "zdebug", "eh_frame", "compact_unwind", "apple_"].iter().any(|skipped| name.starts_with(skipped))
}

/// The address of each entry of the symbol table.
pub(super) struct SymbolAddresses(Vec<u64>);

impl SymbolAddresses {
    fn new<'a>(image: &Image<'a>, file: &object::File<'a>, memory: &mut Memory<'a>) -> Self {
        let mut addresses = Vec::new();
        for symbol in file.symbols() {
            let section = symbol.section_index().and_then(|index| memory.sections.get(index.0.checked_sub(1)?));
            let name = symbol.name_bytes().unwrap_or_default();
            let address = match (section, name.strip_prefix(b"__imp_")) {
                (Some(_), _) if image.format == Format::MachO => symbol.address().wrapping_add(FIRST_ADDRESS),
                (Some((_, range)), _) => range.start.wrapping_add(symbol.address()),
                (None, _) if symbol.section() == object::SymbolSection::Absolute => symbol.address(),
                // On Windows this names the import table's slot for the symbol.
                (None, Some(imported)) if image.format == Format::Coff => {
                    let import = memory.add_import(imported);
                    memory.add_got_slot(import)
                }
                (None, _) => memory.add_import(name),
            };
            addresses.resize(symbol.index().0, 0);
            addresses.push(address);
        }
        Self(addresses)
    }

    pub(super) fn get(&self, index: usize) -> Result<u64, Damage> {
        Ok(*self.0.get(index).ok_or("a relocation names a symbol that does not exist")?)
    }
}

/// The relocations that compilers use in metadata.
fn formula(file: &object::File<'_>, flags: RelocationFlags) -> Option<Formula> {
    use Architecture as Cpu;
    Some(match flags {
        RelocationFlags::Elf { r_type } => match (file.architecture(), r_type) {
            (Cpu::X86_64, elf::R_X86_64_64)
            | (Cpu::Aarch64, elf::R_AARCH64_ABS64)
            | (Cpu::I386, elf::R_386_32)
            | (Cpu::Arm, elf::R_ARM_ABS32)
            | (Cpu::Riscv64, elf::R_RISCV_64)
            | (Cpu::Riscv32, elf::R_RISCV_32)
            | (Cpu::PowerPc64, elf::R_PPC64_ADDR64)
            | (Cpu::PowerPc, elf::R_PPC_ADDR32)
            | (Cpu::S390x, elf::R_390_64) => Formula::Pointer,
            (Cpu::X86_64, elf::R_X86_64_PC32 | elf::R_X86_64_PLT32)
            | (Cpu::Aarch64, elf::R_AARCH64_PREL32 | elf::R_AARCH64_PLT32)
            | (Cpu::I386, elf::R_386_PC32 | elf::R_386_PLT32)
            | (Cpu::Arm, elf::R_ARM_REL32)
            | (Cpu::Riscv64 | Cpu::Riscv32, elf::R_RISCV_32_PCREL | elf::R_RISCV_PLT32)
            | (Cpu::PowerPc64, elf::R_PPC64_REL32)
            | (Cpu::PowerPc, elf::R_PPC_REL32)
            | (Cpu::S390x, elf::R_390_PC32 | elf::R_390_PLT32) => Formula::Relative(4),
            (Cpu::X86_64, elf::R_X86_64_PC64) | (Cpu::Aarch64, elf::R_AARCH64_PREL64) => Formula::Relative(8),
            (Cpu::X86_64, elf::R_X86_64_GOTPCREL)
            | (Cpu::Aarch64, elf::R_AARCH64_GOTPCREL32)
            | (Cpu::Arm, elf::R_ARM_GOT_PREL)
            | (Cpu::Riscv64 | Cpu::Riscv32, elf::R_RISCV_GOT32_PCREL) => Formula::GotRelative,
            (Cpu::Riscv64 | Cpu::Riscv32, elf::R_RISCV_ADD32) => Formula::Add,
            (Cpu::Riscv64 | Cpu::Riscv32, elf::R_RISCV_SUB32) => Formula::Subtract,
            _ => return None,
        },
        RelocationFlags::Coff { typ } => match (file.architecture(), typ) {
            (Cpu::X86_64, pe::IMAGE_REL_AMD64_ADDR64)
            | (Cpu::Aarch64, pe::IMAGE_REL_ARM64_ADDR64)
            | (Cpu::I386, pe::IMAGE_REL_I386_DIR32)
            | (Cpu::Arm, pe::IMAGE_REL_ARM_ADDR32) => Formula::Pointer,
            (Cpu::X86_64, pe::IMAGE_REL_AMD64_REL32)
            | (Cpu::Aarch64, pe::IMAGE_REL_ARM64_REL32)
            | (Cpu::I386, pe::IMAGE_REL_I386_REL32)
            | (Cpu::Arm, pe::IMAGE_REL_ARM_REL32) => Formula::RelativeToEnd,
            _ => return None,
        },
        _ => return None,
    })
}
