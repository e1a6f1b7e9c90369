//! Chooses the bytes to cut out of code: the instructions that near targets do not need, and surplus padding.

use rayon::prelude::*;

use super::code::Code;
use super::*;
use crate::diagnostics::error;
use crate::elf::edits::Cut;

/// Cuts bring targets nearer and allow more cuts, but they can also move code away from a fixed address. After so
/// many revisions, cuts are only taken back, so that the layout settles.
const CUTTING_REVISIONS: u32 = 2;

pub(super) fn revise(image: &Image) -> Result<Vec<Edit>> {
    let revise = |code: crate::elf::edits::Code| {
        let section = Relocator::new(image, image.link.mode(), code.file, code.index);
        let name = || section.object.file.display_name(section.header());
        let edit = revise_section(&Code::new(&section));
        let edit = edit.map_err(|error| error.at(format_args!("{}: {}", section.object.origin, name())));
        image.link.session.diagnostics.keep_going(edit).flatten()
    };
    let edits = image.code().filter_map(revise).collect();
    image.link.session.diagnostics.check().map(|()| edits)
}

/// `None` if the section's cuts stay as they are.
fn revise_section(code: &Code) -> Result<Option<Edit>> {
    let may_cut_more = code.section.image.layout.edits.revisions < CUTTING_REVISIONS;
    // Padding that was made for whole words could not make up for a cut of half a word.
    let is_coarse =
        |relocation: &Rela| relocation.kind == ALIGN && relocation.addend % 4 == 0 && relocation.addend != 0;
    let compresses =
        code.section.object.file.header.flags & attributes::COMPRESSED != 0 && !code.relocations.iter().any(is_coarse);
    let (mut cuts, mut total): (Vec<Cut>, u64) = (Vec::new(), 0);
    for (index, relocation) in code.relocations.iter().enumerate() {
        let offset = relocation.offset;
        let length = match relocation.kind {
            ALIGN => relocation.addend as u64,
            CALL | CALL_PLT => 8,
            GOT_HI20 | PCREL_HI20 | HI20 | TPREL_HI20 | TPREL_ADD | TLSDESC_HI20 | TLSDESC_LOAD_LO12 | TLSDESC_CALL => {
                4
            }
            _ => continue,
        };
        let end = offset.saturating_add(length);
        if end > code.bytes.len() as u64 || (length != 0 && cuts.last().is_some_and(|last| offset < last.end)) {
            bail!("corrupt file: the relocation at {offset:#x} overlaps another or lies outside the section");
        }
        let removed = if relocation.kind == ALIGN {
            surplus_padding(code, offset.saturating_sub(total), length)
                .map_err(|error| error.at(format_args!("R_RISCV_ALIGN at {offset:#x}")))?
        } else {
            let most = if may_cut_more { length } else { code.removed(offset, length) };
            let mut choices = [6, 4, 2].into_iter().filter(|&bytes| bytes <= most && (compresses || bytes == 4));
            choices.find(|&bytes| can_lose(code, index, bytes).unwrap_or(false)).unwrap_or(0)
        };
        if removed != 0 {
            cuts.push(Cut { start: end - removed, end, earlier: total });
            total += removed;
        }
    }
    let size = code.bytes.len() as u64 - total;
    Ok((cuts != code.cuts).then(|| Edit { section: code.section.id(), size, cuts, stubs: Vec::new() }))
}

/// The assembler leaves the most padding that the next instruction can need.
fn surplus_padding(code: &Code, offset: u64, padding: u64) -> Result<u64> {
    let (align, own) = ((padding + 1).next_power_of_two(), code.section.header().align.max(1));
    if align > own {
        bail!("it asks for an alignment of {align}, and the section has only {own}");
    }
    let needed = offset.wrapping_neg() % align;
    padding.checked_sub(needed).ok_or_else(|| error!("it needs {needed} bytes of padding, and has only {padding}"))
}

/// Whether the relocation's code has a form that is so many bytes shorter.
fn can_lose(code: &Code, index: usize, bytes: u64) -> Option<bool> {
    let Rela { kind, offset, .. } = code.relocations[index];
    Some(match (kind, bytes) {
        (TLSDESC_LOAD_LO12 | TLSDESC_CALL, 4) => {
            let (leader, _) = code.leader(index)?;
            code.may_relax(leader) && code.evaluate(leader)?.reference.kind != Kind::TlsDescriptor
        }
        _ if !code.may_relax(index) => false,
        (CALL | CALL_PLT, 6 | 4) => {
            let jump = code.instruction(offset + 4).filter(|word| word & SHORT_OPCODE == JALR)?;
            let (links, bits) = (destination(jump) != ZERO, if bytes == 6 { 12 } else { 21 });
            !(links && bytes == 6)
                && jump_distance(code.evaluate(index)?.value().wrapping_sub(code.place(offset)), bits).is_ok()
        }
        (HI20, 2) => {
            let register = destination(code.instruction(offset).filter(|word| word & LONG_OPCODE == LUI)?);
            register != ZERO && register != SP && with_compressed_high(C_LUI, code.evaluate(index)?.value()).is_ok()
        }
        (_, 4) => code.near(index).is_some() && !code.is_pinned(index),
        _ => false,
    })
}
