//! Instructions, with all operands zero, and their immediate fields.

use crate::elf::arch::{Fault, aligned, signed};

pub(super) const NOP: u32 = 0xd503_201f;
pub(super) const BTI_C: u32 = 0xd503_245f;
pub(super) const BTI_J: u32 = 0xd503_249f;
pub(super) const BTI_JC: u32 = 0xd503_24df;
pub(super) const PACIASP: u32 = 0xd503_233f;
pub(super) const PACIBSP: u32 = 0xd503_237f;
pub(super) const ADR: u32 = 0x1000_0000;
pub(super) const ADRP: u32 = 0x9000_0000;
pub(super) const ADD: u32 = 0x9100_0000;
pub(super) const LDR: u32 = 0xf940_0000;
pub(super) const MOVZ: u32 = 0xd280_0000;
pub(super) const MOVK: u32 = 0xf280_0000;
pub(super) const BR: u32 = 0xd61f_0000;

// The registers that the ABI leaves to the linker's own code.
pub(super) const X16: u32 = 16;
pub(super) const X17: u32 = 17;

/// Sets the `width` bits from bit `position` on.
#[inline]
pub(super) fn with_field(old: u32, value: u64, width: u32, position: u32) -> u32 {
    let mask = (1 << width) - 1;
    old & !(mask << position) | (value as u32 & mask) << position
}

/// Sets a signed distance that is counted in instructions.
#[inline]
pub(super) fn with_words(old: u32, distance: u64, width: u32, position: u32) -> Result<u32, Fault> {
    Ok(with_field(old, aligned(signed(distance, width + 2)?, 4)? >> 2, width, position))
}

/// Sets the 21 bits of ADR or ADRP.
#[inline]
pub(super) fn with_adr(old: u32, value: u64) -> u32 {
    with_field(with_field(old, value, 2, 29), value >> 2, 19, 5)
}

#[inline]
pub(super) fn page_distance(from: u64, to: u64) -> u64 {
    (to & !0xfff).wrapping_sub(from & !0xfff)
}

/// Sets the offset of an ADD, or of a load or store of `1 << scale` bytes.
#[inline]
pub(super) fn with_low12(old: u32, value: u64, scale: u32) -> Result<u32, Fault> {
    Ok(with_field(old, (aligned(value, 1 << scale)? & 0xfff) >> scale, 12, 10))
}

/// Gives a wide move one of the value's four groups of 16 bits.
#[inline]
pub(super) fn with_group(old: u32, value: u64, group: u32) -> u32 {
    with_field(old, value >> (16 * group), 16, 5)
}

/// `step` counts through G0, G0_NC, G1 and so on. A checked step starts a number, with MOVN if that is negative.
pub(super) fn with_signed_group(old: u32, value: u64, step: u32) -> Result<u32, Fault> {
    const ZEROES_THE_REST: u32 = 1 << 30;
    const KEEPS_THE_REST: u32 = 1 << 29;
    let group = step / 2;
    if step.is_multiple_of(2) && group < 3 {
        signed(value, 16 * (group + 1) + 1)?;
    }
    Ok(match () {
        () if old & KEEPS_THE_REST != 0 => with_group(old, value, group),
        () if (value as i64) < 0 => with_group(old & !ZEROES_THE_REST, !value, group),
        () => with_group(old | ZEROES_THE_REST, value, group),
    })
}

/// `b target`, for an instruction at `place`, which must be in range.
pub(super) fn branch(place: u64, target: u64) -> u32 {
    with_field(0x1400_0000, target.wrapping_sub(place) >> 2, 26, 0)
}

/// `adrp x16, target`, for an instruction at `place`.
pub(super) fn page_into_x16(place: u64, target: u64) -> u32 {
    with_adr(ADRP | X16, page_distance(place, target) >> 12)
}

/// `add x16, x16, :lo12:target`
pub(super) fn add_low12_to_x16(target: u64) -> u32 {
    with_field(ADD | X16 << 5 | X16, target, 12, 10)
}

/// Writes the instructions, and NOPs after them.
pub(super) fn emit(out: &mut [u8], instructions: impl IntoIterator<Item = u32>) {
    let words = instructions.into_iter().chain(std::iter::repeat(NOP));
    out.as_chunks_mut().0.iter_mut().zip(words).for_each(|(out, word)| *out = word.to_le_bytes());
}
