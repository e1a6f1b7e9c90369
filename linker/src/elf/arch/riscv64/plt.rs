//! The PLT. An entry leaves its own address in t1, from which the header works out the slot for the lazy binder.

use super::encode::*;
use crate::elf::arch::{PltSite, PltStyle};

const HEADER_SIZE: u64 = 32;

pub(super) const PLT: PltStyle = PltStyle {
    header_size: HEADER_SIZE,
    entry_size: 16,
    jump_size: 16,
    is_split: false,
    write_header,
    write_entry: write_jump,
    write_jump,
    unbound: |site| site.header,
    dynamic_tags: &[],
};

fn immediate(opcode: u32, destination: u32, base: u32, value: u64) -> u32 {
    with_low(with_base(opcode | destination << 7, base), value)
}

fn write_header(out: &mut [u8], site: PltSite) {
    let distance = site.slot.wrapping_sub(site.address);
    let code = [
        with_high(AUIPC | T2 << 7, distance),
        with_base(SUB | T1 << 7 | T3 << 20, T1),
        immediate(LD, T3, T2, distance),
        immediate(ADDI, T1, T1, (HEADER_SIZE + 12).wrapping_neg()),
        immediate(ADDI, T0, T2, distance),
        immediate(SRLI, T1, T1, 1),
        immediate(LD, T0, T0, 8),
        immediate(JALR, ZERO, T3, 0),
    ];
    out.copy_from_slice(code.map(u32::to_le_bytes).as_flattened());
}

fn write_jump(out: &mut [u8], site: PltSite) {
    let distance = site.slot.wrapping_sub(site.address);
    let code = [with_high(AUIPC | T3 << 7, distance), immediate(LD, T3, T3, distance), immediate(JALR, T1, T3, 0), NOP];
    out.copy_from_slice(code.map(u32::to_le_bytes).as_flattened());
}
