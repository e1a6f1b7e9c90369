//! Cortex-A53 erratum 843419: a load or store may use a wrong address if its base comes from an ADRP in the last two
//! words of a page, with another load or store and at most one more instruction between them.
//!
//! Moving the last instruction into a stub breaks the sequence. That does no harm, so the test errs towards it.

use super::*;
use crate::elf::raw::record_at;

const PAGE: u64 = 0x1000;
const FIRST_RISKY_WORD: u64 = 0xff8;

/// Whether code of this extent has any of the risky words.
#[inline]
pub(super) fn is_exposed(address: u64, size: u64) -> bool {
    address % PAGE + size > FIRST_RISKY_WORD
}

/// Whether an instruction at this address can be the last of a sequence.
pub(super) fn may_move(address: u64) -> bool {
    address % PAGE <= 8
}

/// The offsets of the instructions to move.
pub(super) fn hazards<'s>(section: &'s Relocator) -> impl Iterator<Item = u64> + 's {
    let (code, start) = (section.code(), section.address() % PAGE);
    let page_ends = (FIRST_RISKY_WORD..start + code.len() as u64).step_by(PAGE as usize);
    let offsets = page_ends.flat_map(|end| [end, end + 4]).filter_map(move |at| at.checked_sub(start));
    offsets.filter_map(move |offset| {
        let hazard = last_of_sequence(|word| record_at(code, offset + 4 * word))?;
        // Data among the code may look the same, but an ADRP has a relocation.
        let is_here = |relocation: &Rela| relocation.offset == offset && is_for_adrp(relocation.kind);
        section.relocations().iter().any(is_here).then_some(offset + 4 * hazard)
    })
}

fn is_for_adrp(kind: u32) -> bool {
    matches!(kind, ADR_PREL_PG_HI21 | ADR_PREL_PG_HI21_NC | ADR_GOT_PAGE | TLSGD_ADR_PAGE21 | TLSLD_ADR_PAGE21)
        || matches!(kind, TLSIE_ADR_GOTTPREL_PAGE21 | TLSDESC_ADR_PAGE21)
}

/// If the words start a sequence, the index of its last.
fn last_of_sequence(word: impl Fn(u64) -> Option<u32>) -> Option<u64> {
    let page = word(0).filter(|first| first & 0x9f00_0000 == ADRP)? & 31;
    let is_access = |word: u32| word & 0x0a00_0000 == 0x0800_0000;
    let reloads_page = |word: u32| word & 0x3fc0_001f == 0x3940_0000 | page;
    // The class with an unsigned offset.
    let uses_page = |word: u32| word & 0x3b00_03e0 == 0x3900_0000 | page << 5;
    // Hints and barriers share their class with the branches.
    let goes_on = |word: u32| word & 0x1c00_0000 != 0x1400_0000 || word & 0xffc0_0000 == 0xd500_0000;
    word(1).filter(|&second| is_access(second) && !reloads_page(second))?;
    let third = word(2)?;
    if uses_page(third) { Some(2) } else { (goes_on(third) && uses_page(word(3)?)).then_some(3) }
}
