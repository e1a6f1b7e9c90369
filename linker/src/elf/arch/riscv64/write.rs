//! Writes sections: leaves out what relaxation has cut, and applies the relocations that come in pairs.

use super::code::{Code, Near};
use super::*;
use crate::elf::edits::shift;
use crate::elf::raw::SHF_ALLOC;
use crate::elf::report::Problem;
use crate::elf::write::relocate::Evaluated;

pub(super) fn section(section: &Relocator, out: &mut [u8]) -> Result<()> {
    if !section.header().has(SHF_ALLOC) {
        section.copy(out)?;
        write_unloaded(section, out);
        return Ok(());
    }
    let code = Code::new(section);
    let mut from = 0;
    let ends = code.cuts.iter().map(|cut| (cut.start as usize, cut.end as usize));
    for (start, end) in ends.chain([(code.bytes.len(), 0)]) {
        let at = shift(code.cuts, from as u64) as usize;
        out[at..at + start - from].copy_from_slice(&code.bytes[from..start]);
        from = end;
    }
    for (index, relocation) in code.relocations.iter().enumerate().filter(|(_, relocation)| relocation.kind != RELAX) {
        if let Err(fault) = apply(&code, index, out) {
            section.report(relocation, Problem::Fault(fault));
        }
    }
    Ok(())
}

fn write_unloaded(section: &Relocator, out: &mut [u8]) {
    let mut relocations = section.relocations();
    while let Some(first) = relocations.iter().position(|relocation| relocation.kind == SET_ULEB128) {
        section.apply_unloaded::<RiscV64>(&relocations[..first], 0, out);
        if let Err(fault) = write_uleb128(section, &relocations[first..], relocations[first].offset as usize, out) {
            section.report(&relocations[first], Problem::Fault(fault));
        }
        relocations = relocations.get(first + 2..).unwrap_or_default();
    }
    section.apply_unloaded::<RiscV64>(relocations, 0, out);
}

/// The difference of two labels, in as many bytes as the assembler gave it.
fn write_uleb128(section: &Relocator, relocations: &[Rela], at: usize, out: &mut [u8]) -> Result<(), Fault> {
    let pair = relocations.first_chunk().filter(|[set, sub]| sub.kind == SUB_ULEB128 && sub.offset == set.offset);
    let terms = pair.map(|pair| pair.map(|term| section.evaluate::<RiscV64>(&term)));
    let Some([Some(end), Some(start)]) = terms else { return Err(Fault::Unpaired) };
    let rest = out.get_mut(at..).unwrap_or_default();
    let last = rest.iter().position(|byte| byte & 0x80 == 0).ok_or(Fault::OutsideSection)?;
    let mut value = if end.is_dead || start.is_dead { 0 } else { end.value().wrapping_sub(start.value()) };
    if last < 8 {
        unsigned(value, 7 * (last as u32 + 1))?;
    }
    for byte in &mut rest[..=last] {
        *byte = *byte & 0x80 | value as u8 & 0x7f;
        value >>= 7;
    }
    Ok(())
}

fn apply(code: &Code, index: usize, out: &mut [u8]) -> Result<(), Fault> {
    let relocation = &code.relocations[index];
    let (kind, offset) = (relocation.kind, relocation.offset);
    let at = shift(code.cuts, offset) as usize;
    let value = || code.evaluate(index).as_ref().map_or(0, Evaluated::value);
    let old = |offset| code.instruction(offset).ok_or(Fault::OutsideSection);
    match kind {
        CALL | CALL_PLT if code.removed(offset, 8) != 0 => {
            let distance = value().wrapping_sub(code.place(offset));
            if code.removed(offset, 8) == 6 {
                return put(out, at, with_compressed_jump(C_J, distance)?.to_le_bytes());
            }
            put(out, at, with_jump(JAL | destination(old(offset + 4)?) << 7, distance)?.to_le_bytes())
        }
        GOT_HI20..=PCREL_HI20 | HI20 | TPREL_HI20 | TLSDESC_HI20..=TLSDESC_CALL if code.removed(offset, 4) == 4 => {
            Ok(())
        }
        HI20 if code.removed(offset, 4) == 2 => {
            let short = C_LUI | (destination(old(offset)?) as u16) << 7;
            put(out, at, with_compressed_high(short, value())?.to_le_bytes())
        }
        GOT_HI20..=PCREL_HI20 | TLSDESC_HI20 => {
            let pair = Pair::new(code, index)?;
            let opcode = if pair.is_absolute { LUI } else { AUIPC };
            rewrite(out, at, |old| Ok(with_high(old & !LONG_OPCODE | opcode, splittable(pair.value)?)))
        }
        PCREL_LO12_I | PCREL_LO12_S | TLSDESC_LOAD_LO12..=TLSDESC_CALL => {
            let (leader, extra) = code.leader(index).ok_or(Fault::Unpaired)?;
            // The upper half reports its own faults.
            let Ok(pair) = Pair::new(code, leader) else { return Ok(()) };
            rewrite(out, at, |old| pair.finish(kind, old, extra))
        }
        LO12_I | LO12_S | TPREL_LO12_I | TPREL_LO12_S if let Some(Near { base, offset }) = code.near(index) => {
            let fill_in = if matches!(kind, LO12_S | TPREL_LO12_S) { with_store_low } else { with_low };
            rewrite(out, at, |old| Ok(fill_in(with_base(old, base), offset)))
        }
        ALIGN => {
            let length = relocation.addend as u64;
            let removed = code.removed(offset, length);
            if let Some(padding) = out.get_mut(at..).and_then(|rest| rest.get_mut(..(length - removed) as usize)) {
                fill_with_nops(if removed == 0 { &mut [] } else { padding });
            }
            Ok(())
        }
        SET_ULEB128 => write_uleb128(code.section, &code.relocations[index..], at, out),
        SUB_ULEB128 if code.relocations[..index].last().is_some_and(|set| set.kind == SET_ULEB128) => Ok(()),
        _ => {
            let (relocations, origin) = (std::slice::from_ref(relocation), offset - at as u64);
            code.section.apply::<RiscV64>(code.bytes, relocations, origin, code.section.address(), out);
            Ok(())
        }
    }
}

/// A cut may have gone through the middle of a NOP.
fn fill_with_nops(padding: &mut [u8]) {
    let (rest, words) = padding.as_rchunks_mut();
    words.fill(NOP.to_le_bytes());
    rest.as_rchunks_mut().1.fill(C_NOP.to_le_bytes());
}

/// What an AUIPC and the instructions that name it add up to.
pub(super) struct Pair {
    /// What the value is of: a symbol's address is `Kind::Relative`.
    pub kind: Kind,
    value: u64,
    /// The AUIPC becomes a LUI.
    pub is_absolute: bool,
    /// The register that stands in for the AUIPC, which is cut.
    pub base: Option<u32>,
    /// The value is the address that the code would have loaded from the GOT.
    pub skips_got: bool,
}

impl Pair {
    pub fn new(code: &Code, leader: usize) -> Result<Self, Fault> {
        let (relocation, symbol) = (&code.relocations[leader], code.evaluate(leader).ok_or(Fault::Unpaired)?);
        let (kind, distance) = (symbol.reference.kind, symbol.value().wrapping_sub(code.place(relocation.offset)));
        let plain = Self { kind, value: distance, is_absolute: false, base: None, skips_got: false };
        let absolute = Self { value: symbol.value(), is_absolute: true, ..plain };
        let is_absent = symbol.flags.contains(Flags::UNDEFINED) && relocation.symbol != 0;
        // Firmware far from address 0 still refers to low addresses.
        let is_low = || splittable(distance).is_err() && splittable(symbol.value()).is_ok();
        Ok(match kind {
            _ if relocation.addend != 0 && kind.is_slot_of_symbol() => return Err(Fault::SlotWithAddend),
            _ if code.removed(relocation.offset, 4) != 0 => {
                let near = code.near(leader).ok_or(Fault::UnexpectedCode)?;
                Self { value: near.offset, base: Some(near.base), skips_got: kind == Kind::Got, ..plain }
            }
            Kind::Got if let Some(value) = code.distance_without_got(leader, &symbol) => {
                Self { value, skips_got: true, ..plain }
            }
            Kind::Relative if is_absent || (!code.section.image.link.options.is_pic() && is_low()) => absolute,
            Kind::TlsOffset => absolute,
            _ => plain,
        })
    }

    /// A descriptor's sequence loads a function, passes it the descriptor in a0, and calls it for an offset in a0.
    /// Without a descriptor, the instruction that sets a0 yields the offset itself.
    fn finish(&self, kind: u32, old: u32, extra: i64) -> Result<u32, Fault> {
        let low = self.value.wrapping_sub(high_part(self.value) << 12);
        let low = signed(low.wrapping_add_signed(extra), 12)?;
        let based = self.base.map_or(old, |base| with_base(old, base));
        Ok(match (kind, self.kind) {
            (TLSDESC_CALL, Kind::TlsDescriptor) => old,
            (TLSDESC_LOAD_LO12 | TLSDESC_CALL, Kind::TlsOffset | Kind::TlsOffsetSlot) => NOP,
            (TLSDESC_ADD_LO12, Kind::TlsOffsetSlot) => with_low(based & !SHORT_OPCODE | LD, low),
            (PCREL_LO12_S, _) => with_store_low(based, low),
            _ if self.skips_got => with_low(based & !SHORT_OPCODE | ADDI, low),
            _ => with_low(based, low),
        })
    }
}
