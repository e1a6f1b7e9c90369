//! The relocations that `--emit-relocs` shows, which describe the code as it is after relaxation.

use super::code::Code;
use super::write::Pair;
use super::*;

pub(super) fn relocations(section: &Relocator) -> Vec<Rela> {
    let code = Code::new(section);
    let describe = |(index, relocation): (usize, &Rela)| {
        describe(&code, index).unwrap_or(Rela { offset: relocation.offset, ..Rela::default() })
    };
    code.relocations.iter().enumerate().map(describe).collect()
}

/// `None` if the instruction is gone, or has a form that no relocation describes.
fn describe(code: &Code, index: usize) -> Option<Rela> {
    let own = code.relocations[index];
    let kind = match own.kind {
        CALL | CALL_PLT => match code.removed(own.offset, 8) {
            0 => own.kind,
            4 => JUMP,
            _ => RVC_JUMP,
        },
        ALIGN => return None,
        RELAX | ADD8..=SUB64 | SUB6..=SET32 => own.kind,
        _ if code.removed(own.offset, 4) == 4 => return None,
        HI20 if code.removed(own.offset, 4) == 2 => RVC_LUI,
        LO12_I | LO12_S if code.near(index).is_some_and(|near| near.base == GP) => return None,
        GOT_HI20..=PCREL_HI20 | TLSDESC_HI20 => {
            let pair = Pair::new(code, index).ok()?;
            match pair.kind {
                Kind::TlsOffset => TPREL_HI20,
                Kind::TlsOffsetSlot => TLS_GOT_HI20,
                _ if pair.is_absolute => HI20,
                _ if pair.skips_got => PCREL_HI20,
                _ => own.kind,
            }
        }
        PCREL_LO12_I | PCREL_LO12_S | TLSDESC_LOAD_LO12..=TLSDESC_CALL => return describe_lower_half(code, index),
        kind => kind,
    };
    Some(Rela { kind, ..own })
}

fn describe_lower_half(code: &Code, index: usize) -> Option<Rela> {
    let (own, (leader, extra)) = (code.relocations[index], code.leader(index)?);
    let (high, pair) = (code.relocations[leader], Pair::new(code, leader).ok()?);
    let of_symbol = |kind| Rela { kind, offset: own.offset, addend: high.addend.wrapping_add(extra), ..high };
    Some(match (own.kind, pair.kind) {
        (TLSDESC_ADD_LO12, Kind::TlsOffset) => of_symbol(TPREL_LO12_I),
        (TLSDESC_ADD_LO12, Kind::TlsOffsetSlot) => Rela { kind: PCREL_LO12_I, ..own },
        (TLSDESC_LOAD_LO12 | TLSDESC_CALL, Kind::TlsOffset | Kind::TlsOffsetSlot) => return None,
        _ if pair.base == Some(GP) => return None,
        _ if pair.is_absolute || pair.base.is_some() => {
            of_symbol(if own.kind == PCREL_LO12_S { LO12_S } else { LO12_I })
        }
        _ => own,
    })
}
