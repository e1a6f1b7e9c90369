//! What differs between CPUs: the meaning of each relocation type, and the instructions that the linker writes.

mod arm64;
mod x86_64;

use object::macho::{RelocationInfo, RelocationType};

use super::target::Cpu;

/// The bits that a relocation fills.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Field {
    /// An address, which the loader may have to fix up.
    Pointer,
    Absolute32,
    /// The distance from the Mach-O header.
    ImageOffset32,
    /// The distance from a second target.
    Difference32,
    Difference64,
    /// The distance from the field's own address plus a bias.
    Relative8,
    Relative32,
    Branch26,
    Page21,
    PageOffset12,
}

impl Field {
    #[inline]
    pub fn width(self) -> u32 {
        match self {
            Field::Pointer | Field::Difference64 => 8,
            Field::Relative8 => 1,
            _ => 4,
        }
    }
}

/// How a relocation reaches its target.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Via {
    Direct,
    /// Through a stub, if the loader chooses the target.
    Call,
    Got,
    /// A load from the GOT that can be rewritten to compute the address.
    Load,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub field: Field,
    pub via: Via,
    /// How far past the field's start a relative field counts from.
    pub bias: u8,
    pub is_thread_local: bool,
}

impl Shape {
    pub const fn new(field: Field, via: Via, bias: u8) -> Shape {
        Shape { field, via, bias, is_thread_local: false }
    }

    const fn thread_local(self) -> Shape {
        Shape { is_thread_local: true, ..self }
    }
}

/// What one entry of a relocation table is.
pub(super) enum Record {
    /// Its addend is in the field's bytes.
    Embedded(Shape),
    /// Its field is part of an instruction, and its addend comes from an entry before it.
    Instruction(Shape),
    Addend(i64),
    /// The next entry's target has this one's subtracted from it.
    Subtractor,
}

/// `before` holds the section's bytes up to the field.
#[inline]
pub(super) fn classify(cpu: Cpu, entry: &RelocationInfo, before: &[u8]) -> Option<Record> {
    match cpu {
        Cpu::X86_64 => x86_64::classify(entry, before),
        Cpu::Arm64 => arm64::classify(entry),
    }
}

/// The mode bits by which a compact unwind encoding defers to `__eh_frame`.
pub(super) fn dwarf_mode(cpu: Cpu) -> u32 {
    match cpu {
        Cpu::X86_64 => 0x0400_0000,
        Cpu::Arm64 => 0x0300_0000,
    }
}

/// Whether the unwinder reads from the function's code, at an offset from where its entry starts.
pub(super) fn encoding_reads_code(cpu: Cpu, encoding: u32) -> bool {
    cpu == Cpu::X86_64 && encoding & 0x0f00_0000 == 0x0300_0000
}

/// Why a value does not go into a field.
pub(super) enum Misfit {
    OutOfRange(i64),
    Misaligned(u64),
    NotALoad,
}

/// How far an arm64 branch reaches either way.
pub(super) const BRANCH_REACH: i64 = 1 << 27;

/// Writes `value`, a target's address or a difference, into the field at the start of `bytes`.
#[inline(always)]
pub(super) fn patch(shape: Shape, bytes: &mut [u8], address: u64, value: u64) -> Result<(), Misfit> {
    let distance = value.wrapping_sub(address).wrapping_sub(shape.bias.into()) as i64;
    let signed =
        |number: i64| i32::try_from(number).map(|number| number as u32).map_err(|_| Misfit::OutOfRange(number));
    let word = match shape.field {
        Field::Pointer | Field::Difference64 => {
            bytes[..8].copy_from_slice(&value.to_le_bytes());
            return Ok(());
        }
        Field::Relative8 => {
            bytes[0] = i8::try_from(distance).map_err(|_| Misfit::OutOfRange(distance))? as u8;
            return Ok(());
        }
        Field::Relative32 => signed(distance)?,
        Field::Difference32 => signed(value as i64)?,
        Field::Absolute32 | Field::ImageOffset32 => u32::try_from(value).or_else(|_| signed(value as i64))?,
        Field::Branch26 => arm64::branch(instruction(bytes), distance)?,
        Field::Page21 => arm64::page(instruction(bytes), address, value)?,
        Field::PageOffset12 => arm64::page_offset(instruction(bytes), value)?,
    };
    bytes[..4].copy_from_slice(&word.to_le_bytes());
    Ok(())
}

#[inline]
fn instruction(bytes: &[u8]) -> u32 {
    u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
}

/// Turns the load from the GOT whose field is at `at` into an instruction that computes the address.
#[inline]
pub(super) fn relax(field: Field, bytes: &mut [u8], at: usize) -> Result<(), Misfit> {
    match field {
        Field::Relative32 => x86_64::relax(&mut bytes[..at]),
        Field::PageOffset12 => {
            let add = arm64::relax(instruction(&bytes[at..]))?;
            bytes[at..at + 4].copy_from_slice(&add.to_le_bytes());
        }
        _ => {}
    }
    Ok(())
}

/// Code with holes. Each hole has an offset, a shape and the number of the address that goes there.
pub(super) struct Template {
    pub code: &'static [u8],
    holes: &'static [(usize, Shape, usize)],
}

impl Template {
    /// Appends the code to `out`, whose first byte is at `base`.
    pub fn append(&self, out: &mut Vec<u8>, base: u64, values: &[u64]) -> Result<(), Misfit> {
        let start = out.len();
        out.extend_from_slice(self.code);
        self.holes.iter().try_for_each(|&(offset, shape, value)| {
            patch(shape, &mut out[start + offset..], base + (start + offset) as u64, values[value])
        })
    }

    pub fn size(&self) -> u64 {
        self.code.len() as u64
    }
}

pub(super) struct Templates {
    /// Jumps through a pointer.
    pub stub: Template,
    /// Hands the image's cache word to the binder, whose GOT slot is the second value.
    pub helper_header: Template,
    /// Passes the offset of a lazy bind record, and goes to the header.
    pub helper: Template,
}

pub(super) use arm64::THUNK;

pub(super) fn templates(cpu: Cpu) -> &'static Templates {
    match cpu {
        Cpu::X86_64 => &x86_64::TEMPLATES,
        Cpu::Arm64 => &arm64::TEMPLATES,
    }
}

/// Code as an object would hold it. Each relocation has an offset, a type and whether it is relative.
#[derive(Clone, Copy)]
pub(super) struct Fragment {
    pub code: &'static [u8],
    pub relocations: &'static [(u32, RelocationType, bool)],
}

/// The parts of an Objective-C selector stub.
pub(super) struct SelectorStub {
    pub load_class: Fragment,
    pub load_selector: Fragment,
    pub jump: Fragment,
}

pub(super) fn selector_stub(cpu: Cpu) -> &'static SelectorStub {
    match cpu {
        Cpu::X86_64 => &x86_64::SELECTOR_STUB,
        Cpu::Arm64 => &arm64::SELECTOR_STUB,
    }
}
