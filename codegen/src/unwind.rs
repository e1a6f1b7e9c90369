//! Unwind tables. Both formats get DWARF call frame information, from which Mach-O linkers build their own index.

use gimli::write::{self as dwarf, CallFrameInstruction, CommonInformationEntry, FrameDescriptionEntry};
use gimli::{LittleEndian, Register};

use crate::object::{Content, Contents, Fixup, FixupKind, Object, SectionSpec, SymbolId};
use crate::{Arch, Error, ErrorKind, Format, Result};

/// A callee-saved register that the prologue stores `depth` bytes below the frame pointer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SavedRegister {
    pub saved_at: u32,
    pub is_float: bool,
    /// Its number in the instruction encoding.
    pub number: u8,
    pub depth: u32,
}

/// A prologue that pushes a frame record and points the frame pointer at it. Each offset is that of the instruction
/// after the step.
#[derive(Clone, Debug, Default)]
pub(crate) struct FrameDescription {
    pub pushed_at: u32,
    pub established_at: u32,
    pub saved: Vec<SavedRegister>,
}

pub(crate) fn frame_pointer(arch: Arch) -> Register {
    match arch {
        Arch::X86_64 => gimli::X86_64::RBP,
        Arch::Aarch64 => gimli::AArch64::X29,
    }
}

fn dwarf_register(arch: Arch, saved: SavedRegister) -> Register {
    let number = u16::from(saved.number);
    Register(match (arch, saved.is_float) {
        (Arch::X86_64, true) => gimli::X86_64::XMM0.0 + number,
        // DWARF has the first eight in an order of its own.
        (Arch::X86_64, false) => [0, 2, 1, 3, 7, 6, 4, 5].get(usize::from(number)).copied().unwrap_or(number),
        (Arch::Aarch64, true) => gimli::AArch64::V0.0 + number,
        (Arch::Aarch64, false) => number,
    })
}

/// A section that gimli writes, with the fields that refer to symbols or to other sections.
#[derive(Clone)]
pub(crate) struct DwarfSection {
    pub bytes: dwarf::EndianVec<LittleEndian>,
    pub relocations: Vec<dwarf::Relocation>,
}

impl DwarfSection {
    pub fn new() -> Self {
        Self { bytes: dwarf::EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl dwarf::RelocateWriter for DwarfSection {
    type Writer = dwarf::EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: dwarf::Relocation) {
        self.relocations.push(relocation);
    }
}

pub(crate) fn dwarf_error(error: dwarf::Error) -> Error {
    Error::new(ErrorKind::Compiler, format_args!("cannot write DWARF: {error}"))
}

fn common_entry(arch: Arch, format: Format) -> CommonInformationEntry {
    let encoding = gimli::Encoding { address_size: 8, format: gimli::Format::Dwarf32, version: 1 };
    let mut entry = match arch {
        Arch::X86_64 => {
            let mut entry = CommonInformationEntry::new(encoding, 1, -8, gimli::X86_64::RA);
            entry.add_instruction(CallFrameInstruction::Cfa(gimli::X86_64::RSP, 8));
            entry.add_instruction(CallFrameInstruction::Offset(gimli::X86_64::RA, -8));
            entry
        }
        Arch::Aarch64 => {
            let mut entry = CommonInformationEntry::new(encoding, 4, -8, gimli::AArch64::X30);
            entry.add_instruction(CallFrameInstruction::Cfa(gimli::AArch64::SP, 0));
            entry
        }
    };
    let size = if format == Format::Elf { gimli::DW_EH_PE_sdata4 } else { gimli::DW_EH_PE_absptr };
    entry.fde_address_encoding = gimli::DW_EH_PE_pcrel | size;
    entry
}

fn function_entry(arch: Arch, symbol: SymbolId, size: u64, frame: &FrameDescription) -> FrameDescriptionEntry {
    let mut entry = FrameDescriptionEntry::new(dwarf::Address::Symbol { symbol, addend: 0 }, size as u32);
    entry.add_instruction(frame.pushed_at, CallFrameInstruction::CfaOffset(16));
    entry.add_instruction(frame.pushed_at, CallFrameInstruction::Offset(frame_pointer(arch), -16));
    if arch == Arch::Aarch64 {
        entry.add_instruction(frame.pushed_at, CallFrameInstruction::Offset(gimli::AArch64::X30, -8));
    }
    entry.add_instruction(frame.established_at, CallFrameInstruction::CfaRegister(frame_pointer(arch)));
    // Unwinders reject x86-64's vector registers, which only Win64 functions save.
    for &saved in frame.saved.iter().filter(|saved| !(saved.is_float && arch == Arch::X86_64)) {
        entry.add_instruction(
            saved.saved_at,
            CallFrameInstruction::Offset(dwarf_register(arch, saved), -16 - saved.depth as i32),
        );
    }
    entry
}

/// Adds the unwind table for `functions`, which `object` already holds.
pub(crate) fn write<'a>(
    object: &mut Object,
    functions: impl Iterator<Item = (SymbolId, &'a FrameDescription)>,
) -> Result<()> {
    let (arch, format) = (object.target.arch(), object.target.format());
    let mut table = dwarf::FrameTable::default();
    let common = table.add_cie(common_entry(arch, format));
    for (symbol, frame) in functions {
        let size = object.symbols[symbol].place().map_or(0, |place| place.size);
        table.add_fde(common, function_entry(arch, symbol, size, frame));
    }
    if table.fde_count() == 0 {
        return Ok(());
    }
    let mut frames = dwarf::EhFrame(DwarfSection::new());
    table.write_eh_frame(&mut frames).map_err(dwarf_error)?;

    let start = object.private("");
    let fixups = frames.0.relocations.iter().filter_map(|relocation| {
        let dwarf::RelocationTarget::Symbol(target) = relocation.target else { return None };
        let kind = FixupKind::Difference { origin: start, width: relocation.size };
        Some(Fixup { offset: relocation.offset as u64, kind, target, addend: -(relocation.offset as i64) })
    });
    let name = if format == Format::Elf { ".eh_frame" } else { "__TEXT,__eh_frame" };
    let section = object.section(SectionSpec::new(name, Content::Unwind))?;
    // Padding after the assembler's entries would read as the end of the table.
    let align = if object.sections[section].size == 0 { 8 } else { 4 };
    object.append(section, start, Contents::new(frames.0.bytes.slice(), align), fixups)
}
