//! Finds a function's unwind rules the way libunwind does.

use gimli::{BaseAddresses, EhFrame, Pointer, UnwindSection};

use super::image::Image;
use super::meaning::Meaning;
use super::{Cpu, Result};

const HAS_LSDA: u32 = 0x4000_0000;
const PERSONALITY: u32 = 0x3000_0000;
const MODE: u32 = 0x0f00_0000;

/// The index of the last of `count` sorted entries whose key is at most `wanted`.
fn last_at_most(count: u32, wanted: u32, key: impl Fn(u64) -> Result<u32>) -> Result<Option<u64>> {
    let (mut low, mut high) = (0, u64::from(count));
    while low < high {
        let middle = low.midpoint(high);
        if key(middle)? <= wanted { low = middle + 1 } else { high = middle }
    }
    Ok(low.checked_sub(1))
}

struct Found {
    encoding: u32,
    /// Where the entry starts. Entries with the same encoding may have been folded into it.
    start: u32,
    first_level_entry: u64,
}

fn find(image: &Image, table: u64, offset: u32) -> Result<Option<Found>> {
    let word = |at: u64| image.u32_at(at);
    let (index, count) = (table + u64::from(word(table + 20)?), word(table + 24)?);
    let Some(slot) = last_at_most(count, offset, |i| word(index + 12 * i))? else { return Ok(None) };
    let first_level_entry = index + 12 * slot;
    let (page_start, page_offset) = (word(first_level_entry)?, word(first_level_entry + 4)?);
    if page_offset == 0 {
        return Ok(None);
    }
    let page = table + u64::from(page_offset);
    let (entries, count) = (page + u64::from(image.u16_at(page + 4)?), u32::from(image.u16_at(page + 6)?));
    let (start, encoding) = match word(page)? {
        2 => {
            let slot = last_at_most(count, offset, |i| word(entries + 8 * i))?.ok_or("an unwind page starts late")?;
            (word(entries + 8 * slot)?, word(entries + 8 * slot + 4)?)
        }
        3 => {
            let start = |i| Ok(page_start + (word(entries + 4 * i)? & 0xff_ffff));
            let slot = last_at_most(count, offset, start)?.ok_or("an unwind page starts late")?;
            let (number, common) = (u64::from(word(entries + 4 * slot)? >> 24), u64::from(word(table + 8)?));
            let encoding = match number.checked_sub(common) {
                None => word(table + u64::from(word(table + 4)?) + 4 * number)?,
                Some(own) => word(page + u64::from(image.u16_at(page + 8)?) + 4 * own)?,
            };
            (start(slot)?, encoding)
        }
        kind => return Err(format!("unknown kind of unwind page: {kind}").into()),
    };
    Ok(Some(Found { encoding, start, first_level_entry }))
}

/// The unwind rules at `address`, in words that do not depend on the layout.
pub(super) fn describe(meaning: &Meaning, address: u64) -> Result<String> {
    let image = meaning.image;
    let word = |at: u64| image.u32_at(at);
    let Some(table) = image.section("__TEXT,__unwind_info").map(|section| section.addresses.start) else {
        return Ok("none".into());
    };
    let found = find(image, table, (address - image.base) as u32)?.filter(|found| found.encoding != 0);
    let Some(Found { encoding, start, first_level_entry }) = found else { return Ok("none".into()) };
    let dwarf_mode = if image.cpu == Cpu::Arm64 { 0x0300_0000 } else { 0x0400_0000 };
    if encoding & MODE == dwarf_mode {
        return describe_dwarf(meaning, address, encoding & 0xff_ffff);
    }

    let mut text = format!("{:#010x}", encoding & !PERSONALITY);
    // This mode reads the frame's size from the code, at an offset from where the entry starts.
    if image.cpu == Cpu::X86_64 && encoding & MODE == 0x0300_0000 {
        text += &format!(" from {}", meaning.place(image.base + u64::from(start)));
    }
    if let Some(number) = ((encoding & PERSONALITY) >> 28).checked_sub(1) {
        let slot = word(table + u64::from(word(table + 12)?) + 4 * u64::from(number))?;
        text += &format!(" personality {}", meaning.pointer(image.base + u64::from(slot)));
    }
    if encoding & HAS_LSDA != 0 {
        let (first, end) = (word(first_level_entry + 8)?, word(first_level_entry + 20)?);
        let entry = |i| table + u64::from(first) + 8 * i;
        let slot = last_at_most((end - first) / 8, start, |i| word(entry(i)))?.ok_or("an LSDA is missing")?;
        let function = meaning.place(image.base + u64::from(word(entry(slot))?));
        text += &format!(" LSDA {} of {function}", meaning.place(image.base + u64::from(word(entry(slot) + 4)?)));
    }
    Ok(text)
}

fn describe_dwarf(meaning: &Meaning, address: u64, offset: u32) -> Result<String> {
    let image = meaning.image;
    let section = image.section("__TEXT,__eh_frame").ok_or("a DWARF encoding without __eh_frame")?;
    let mut frames = EhFrame::new(image.contents(section), gimli::LittleEndian);
    frames.set_address_size(8);
    frames.set_vendor(gimli::Vendor::AArch64);
    let bases = BaseAddresses::default().set_eh_frame(section.addresses.start);
    let fde = match offset {
        0 => frames.fde_for_address(&bases, address, EhFrame::cie_from_offset)?,
        _ => frames.fde_from_offset(&bases, (offset as usize).into(), EhFrame::cie_from_offset)?,
    };
    let pointer = |pointer| match pointer {
        Some(Pointer::Direct(address)) => meaning.place(address),
        Some(Pointer::Indirect(slot)) => meaning.pointer(slot),
        None => "none".into(),
    };
    let (function, personality, lsda) =
        (meaning.place(fde.initial_address()), pointer(fde.personality()), pointer(fde.lsda()));
    let mut text = format!("DWARF for {} bytes at {function}, personality {personality}, LSDA {lsda}:", fde.len());
    for mut instructions in [fde.cie().instructions(&frames, &bases), fde.instructions(&frames, &bases)] {
        while let Some(instruction) = instructions.next()? {
            match instruction {
                // An expression prints as its offset in the section.
                gimli::CallFrameInstruction::Nop
                | gimli::CallFrameInstruction::DefCfaExpression { .. }
                | gimli::CallFrameInstruction::Expression { .. }
                | gimli::CallFrameInstruction::ValExpression { .. } => {}
                _ => text += &format!(" {instruction:?}"),
            }
        }
    }
    Ok(text)
}
