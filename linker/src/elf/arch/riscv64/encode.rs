//! Instructions, with all operands zero, and their immediate fields.

use crate::elf::arch::{Fault, aligned, in_range, signed};

pub(super) const LUI: u32 = 0x37;
pub(super) const AUIPC: u32 = 0x17;
pub(super) const JAL: u32 = 0x6f;
pub(super) const JALR: u32 = 0x67;
pub(super) const ADDI: u32 = 0x13;
pub(super) const LD: u32 = 0x3003;
pub(super) const SRLI: u32 = 0x5013;
pub(super) const SUB: u32 = 0x4000_0033;
pub(super) const NOP: u32 = ADDI;
pub(super) const C_NOP: u16 = 1;
pub(super) const C_J: u16 = 0xa001;
pub(super) const C_LUI: u16 = 0x6001;

/// The bits that name an instruction with a 20-bit immediate, and one with a 12-bit immediate.
pub(super) const LONG_OPCODE: u32 = 0x7f;
pub(super) const SHORT_OPCODE: u32 = 0x707f;

pub(super) const ZERO: u32 = 0;
pub(super) const SP: u32 = 2;
pub(super) const GP: u32 = 3;
pub(super) const TP: u32 = 4;
pub(super) const T0: u32 = 5;
pub(super) const T1: u32 = 6;
pub(super) const T2: u32 = 7;
pub(super) const T3: u32 = 28;

#[inline]
pub(super) fn destination(instruction: u32) -> u32 {
    instruction >> 7 & 31
}

#[inline]
pub(super) fn with_base(old: u32, register: u32) -> u32 {
    old & !(31 << 15) | register << 15
}

/// Scatters a value over an instruction. Each field is (its highest bit, its lowest bit, where the lowest goes).
#[inline(always)]
fn scatter<const N: usize>(old: u32, value: u64, fields: [(u32, u32, u32); N]) -> u32 {
    fields.iter().fold(old, |word, &(high, low, position)| {
        let mask = (2 << (high - low)) - 1;
        word & !(mask << position) | (value as u32 >> low & mask) << position
    })
}

/// The upper part of a value. It is rounded, because the low 12 bits are added as a signed number.
#[inline]
pub(super) fn high_part(value: u64) -> u64 {
    (value.wrapping_add(0x800) as i64 >> 12) as u64
}

/// Checks that two instructions can make the value.
#[inline]
pub(super) fn splittable(value: u64) -> Result<u64, Fault> {
    in_range(value, -0x8000_0800, 0x7fff_f7ff)
}

#[inline]
pub(super) fn with_high(old: u32, value: u64) -> u32 {
    scatter(old, high_part(value), [(19, 0, 12)])
}

#[inline]
pub(super) fn with_low(old: u32, value: u64) -> u32 {
    scatter(old, value, [(11, 0, 20)])
}

#[inline]
pub(super) fn with_store_low(old: u32, value: u64) -> u32 {
    scatter(old, value, [(11, 5, 25), (4, 0, 7)])
}

#[inline]
pub(super) fn jump_distance(distance: u64, bits: u32) -> Result<u64, Fault> {
    aligned(signed(distance, bits)?, 2)
}

pub(super) fn with_branch(old: u32, distance: u64) -> Result<u32, Fault> {
    Ok(scatter(old, jump_distance(distance, 13)?, [(12, 12, 31), (10, 5, 25), (4, 1, 8), (11, 11, 7)]))
}

pub(super) fn with_jump(old: u32, distance: u64) -> Result<u32, Fault> {
    Ok(scatter(old, jump_distance(distance, 21)?, [(20, 20, 31), (10, 1, 21), (11, 11, 20), (19, 12, 12)]))
}

pub(super) fn with_compressed_branch(old: u16, distance: u64) -> Result<u16, Fault> {
    let fields = [(8, 8, 12), (4, 3, 10), (7, 6, 5), (2, 1, 3), (5, 5, 2)];
    Ok(scatter(old.into(), jump_distance(distance, 9)?, fields) as u16)
}

pub(super) fn with_compressed_jump(old: u16, distance: u64) -> Result<u16, Fault> {
    let fields = [(11, 11, 12), (4, 4, 11), (9, 8, 9), (10, 10, 8), (6, 6, 7), (7, 7, 6), (3, 1, 3), (5, 5, 2)];
    Ok(scatter(old.into(), jump_distance(distance, 12)?, fields) as u16)
}

/// C.LUI cannot load 0, so that takes C.LI.
pub(super) fn with_compressed_high(old: u16, value: u64) -> Result<u16, Fault> {
    const C_LI: u16 = 0x4001;
    let high = high_part(in_range(value, -0x2_0800, 0x1_f7ff)?);
    let old = if high == 0 { old & !C_LUI | C_LI } else { old };
    Ok(scatter(old.into(), high, [(5, 5, 12), (4, 0, 2)]) as u16)
}
