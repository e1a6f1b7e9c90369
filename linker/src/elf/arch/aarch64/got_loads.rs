//! Turns `adrp; ldr` from the GOT into `adrp; add` where the linker knows the address. The slot stays.

use foldhash::HashSet;

use super::*;
use crate::elf::raw::{SHF_EXECINSTR, record_at};

/// Rewrites the section's relocated code.
pub(super) fn relax(section: &Relocator, out: &mut [u8]) {
    replacements(section).for_each(|(offset, code)| emit(&mut out[offset as usize..][..8], code));
}

/// Gives the rewritten instructions' relocations the types that describe them now.
pub(super) fn describe(section: &Relocator, relocations: &mut Cow<[Rela]>) {
    let rewritten: HashSet<u64> = replacements(section).flat_map(|(offset, _)| [offset, offset + 4]).collect();
    for relocation in relocations.to_mut().iter_mut().filter(|own| is_part(own) && rewritten.contains(&{ own.offset }))
    {
        relocation.kind = if relocation.kind == ADR_GOT_PAGE { ADR_PREL_PG_HI21 } else { ADD_ABS_LO12_NC };
    }
}

fn is_part(relocation: &Rela) -> bool {
    matches!(relocation.kind, ADR_GOT_PAGE | LD64_GOT_LO12_NC)
}

/// The offset of each pair that can be rewritten, and its new code.
fn replacements<'s>(section: &'s Relocator) -> impl Iterator<Item = (u64, [u32; 2])> + 's {
    let is_code = section.header().has(SHF_EXECINSTR) && section.header().has(SHF_ALLOC);
    let relocations = if is_code && !section.image.link.options.no_relax { section.relocations() } else { &[] };
    let mut parts = relocations.iter().filter(|relocation| is_part(relocation)).peekable();
    let (mut pairs, mut apart) = (Vec::new(), Vec::new());
    while let Some(first) = parts.next() {
        let completes = |second: &&Rela| {
            (first.kind, second.kind, second.symbol) == (ADR_GOT_PAGE, LD64_GOT_LO12_NC, first.symbol)
                && second.offset == first.offset.wrapping_add(4)
        };
        match parts.next_if(completes) {
            Some(_) => pairs.push(first),
            None => apart.push(first.symbol),
        }
    }
    // Code may branch from an ADRP on its own to the load of a pair.
    apart.sort_unstable();
    pairs.retain(|first| apart.binary_search(&{ first.symbol }).is_err());
    pairs.into_iter().filter_map(|first| Some((first.offset, replacement(section, first)?)))
}

fn replacement(section: &Relocator, first: &Rela) -> Option<[u32; 2]> {
    let is_known = |flags: Flags| !flags.intersects(Flags::PREEMPTIBLE | Flags::IFUNC | Flags::ABSOLUTE);
    let address = section.evaluate::<AArch64>(first).filter(|symbol| is_known(symbol.flags))?.address;
    let [page, load]: [u32; 2] = record_at(section.code(), first.offset)?;
    let (register, place) = (page & 31, section.address().wrapping_add(first.offset));
    let distance = signed(page_distance(place, address), 33).ok()?;
    let operands = register << 5 | register;
    let is_load = page & 0x9f00_0000 == ADRP && load & 0xffc0_03ff == LDR | operands;
    let code = [with_adr(page, distance >> 12), with_field(ADD | operands, address, 12, 10)];
    (is_load && !erratum::may_move(place.wrapping_add(4))).then_some(code)
}
