//! arm64. An address takes two instructions: `adrp` finds its 4 KiB page, and an `add`, a load or a store supplies the
//! offset in the page. A branch reaches 128 MiB, and a thunk carries it further.

use object::macho::{self, RelocationInfo};

use super::{BRANCH_REACH, Field, Fragment, Misfit, Record, SelectorStub, Shape, Template, Templates, Via};

#[inline]
pub(super) fn classify(entry: &RelocationInfo) -> Option<Record> {
    let shape = |field, via| Shape::new(field, via, 0);
    Some(match (entry.r_type, entry.r_pcrel, entry.r_length) {
        (macho::ARM64_RELOC_UNSIGNED, false, 3) => Record::Embedded(shape(Field::Pointer, Via::Direct)),
        (macho::ARM64_RELOC_UNSIGNED, false, 2) => Record::Embedded(shape(Field::Absolute32, Via::Direct)),
        (macho::ARM64_RELOC_SUBTRACTOR, false, 2 | 3) => Record::Subtractor,
        (macho::ARM64_RELOC_ADDEND, false, 2) => Record::Addend(((entry.r_symbolnum << 8) as i32 >> 8).into()),
        (kind, is_relative, length) => Record::Instruction(match (kind, is_relative, length) {
            (macho::ARM64_RELOC_BRANCH26, true, 2) => shape(Field::Branch26, Via::Call),
            (macho::ARM64_RELOC_PAGE21, true, 2) => shape(Field::Page21, Via::Direct),
            (macho::ARM64_RELOC_PAGEOFF12, false, 2) => shape(Field::PageOffset12, Via::Direct),
            (macho::ARM64_RELOC_GOT_LOAD_PAGE21, true, 2) => shape(Field::Page21, Via::Load),
            (macho::ARM64_RELOC_GOT_LOAD_PAGEOFF12, false, 2) => shape(Field::PageOffset12, Via::Load),
            (macho::ARM64_RELOC_TLVP_LOAD_PAGE21, true, 2) => shape(Field::Page21, Via::Load).thread_local(),
            (macho::ARM64_RELOC_TLVP_LOAD_PAGEOFF12, false, 2) => shape(Field::PageOffset12, Via::Load).thread_local(),
            // Assemblers leave leftovers in these fields, which are no addend.
            (macho::ARM64_RELOC_POINTER_TO_GOT, true, 2) => shape(Field::Relative32, Via::Got),
            (macho::ARM64_RELOC_POINTER_TO_GOT, false, 3) => shape(Field::Pointer, Via::Got),
            _ => return None,
        }),
    })
}

#[inline]
pub(super) fn branch(instruction: u32, distance: i64) -> Result<u32, Misfit> {
    match distance {
        _ if !(-BRANCH_REACH..BRANCH_REACH).contains(&distance) => Err(Misfit::OutOfRange(distance)),
        _ if distance & 3 != 0 => Err(Misfit::Misaligned(4)),
        _ => Ok(instruction & 0xfc00_0000 | (distance >> 2) as u32 & 0x03ff_ffff),
    }
}

#[inline]
pub(super) fn page(instruction: u32, address: u64, target: u64) -> Result<u32, Misfit> {
    let distance = (target & !0xfff).wrapping_sub(address & !0xfff) as i64;
    if !(-1 << 32..1 << 32).contains(&distance) {
        return Err(Misfit::OutOfRange(distance));
    }
    let pages = (distance >> 12) as u32;
    Ok(instruction & 0x9f00_001f | (pages & 3) << 29 | (pages >> 2 & 0x7_ffff) << 5)
}

/// A load or a store counts its offset in units of its own size.
#[inline]
pub(super) fn page_offset(instruction: u32, target: u64) -> Result<u32, Misfit> {
    let scale = match instruction {
        _ if instruction & 0x3b00_0000 != 0x3900_0000 => 0,
        _ if instruction & 0xc480_0000 == 0x0480_0000 => 4,
        _ => instruction >> 30,
    };
    let offset = target as u32 & 0xfff;
    if offset.trailing_zeros() < scale {
        return Err(Misfit::Misaligned(1 << scale));
    }
    Ok(instruction & !0x003f_fc00 | offset >> scale << 10)
}

/// `ldr xD, [xN, #offset]` becomes `add xD, xN, #offset`.
#[inline]
pub(super) fn relax(instruction: u32) -> Result<u32, Misfit> {
    if instruction & 0xffc0_0000 == 0xf940_0000 { Ok(0x9100_0000 | instruction & 0x3ff) } else { Err(Misfit::NotALoad) }
}

macro_rules! code {
    ($($instruction:expr),*) => { [$(u32::to_le_bytes($instruction)),*].as_flattened() };
}

const ADRP_X16: u32 = 0x9000_0010;
const LDR_X16: u32 = 0xf940_0210;
const BR_X16: u32 = 0xd61f_0200;
const PAGE: Shape = Shape::new(Field::Page21, Via::Direct, 0);
const OFFSET: Shape = Shape::new(Field::PageOffset12, Via::Direct, 0);

/// `adrp x16, target; add x16, x16, target; br x16`
pub(in crate::macho) const THUNK: Template =
    Template { code: code![ADRP_X16, 0x9100_0210, BR_X16], holes: &[(0, PAGE, 0), (4, OFFSET, 0)] };

pub(super) const TEMPLATES: Templates = Templates {
    stub: Template { code: code![ADRP_X16, LDR_X16, BR_X16], holes: &[(0, PAGE, 0), (4, OFFSET, 0)] },
    // adrp x17, cache; add x17, x17, cache; stp x16, x17, [sp, #-16]!; then a jump through the binder's slot
    helper_header: Template {
        code: code![0x9000_0011, 0x9100_0231, 0xa9bf_47f0, ADRP_X16, LDR_X16, BR_X16],
        holes: &[(0, PAGE, 0), (4, OFFSET, 0), (12, PAGE, 1), (16, OFFSET, 1)],
    },
    // ldr w16, record; b header; record: .long
    helper: Template {
        code: code![0x1800_0050, 0x1400_0000, 0],
        holes: &[
            (8, Shape::new(Field::Absolute32, Via::Direct, 0), 0),
            (4, Shape::new(Field::Branch26, Via::Direct, 0), 1),
        ],
    },
};

const THROUGH_GOT: &[(u32, macho::RelocationType, bool)] =
    &[(0, macho::ARM64_RELOC_GOT_LOAD_PAGE21, true), (4, macho::ARM64_RELOC_GOT_LOAD_PAGEOFF12, false)];

pub(super) const SELECTOR_STUB: SelectorStub = SelectorStub {
    // adrp x0, class@GOTPAGE; ldr x0, [x0, class@GOTPAGEOFF]
    load_class: Fragment { code: code![0x9000_0000, 0xf940_0000], relocations: THROUGH_GOT },
    // adrp x1, selector@PAGE; ldr x1, [x1, selector@PAGEOFF]
    load_selector: Fragment {
        code: code![0x9000_0001, 0xf940_0021],
        relocations: &[(0, macho::ARM64_RELOC_PAGE21, true), (4, macho::ARM64_RELOC_PAGEOFF12, false)],
    },
    jump: Fragment { code: code![ADRP_X16, LDR_X16, BR_X16], relocations: THROUGH_GOT },
};
