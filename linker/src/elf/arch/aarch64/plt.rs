//! The PLT, plain or with landing pads (BTI) and authenticated slots (PAC).

use super::encode::*;
use crate::elf::arch::{PltSite, PltStyle};
use crate::elf::options::Options;

const FEATURE_BTI: u32 = 1;
const DT_AARCH64_BTI_PLT: u64 = 0x7000_0001;
const DT_AARCH64_PAC_PLT: u64 = 0x7000_0003;

/// `stp x16, x30, [sp, #-16]!`
const PUSH_SLOT_AND_RETURN: u32 = 0xa9bf_7bf0;
const AUTIA1716: u32 = 0xd503_219f;

pub(super) fn choose(features: u32, options: &Options) -> &'static PltStyle {
    match (features & FEATURE_BTI != 0, options.pac_plt) {
        (false, false) => &const { style::<false, false>(&[]) },
        (true, false) => &const { style::<true, false>(&[DT_AARCH64_BTI_PLT]) },
        (false, true) => &const { style::<false, true>(&[DT_AARCH64_PAC_PLT]) },
        (true, true) => &const { style::<true, true>(&[DT_AARCH64_BTI_PLT, DT_AARCH64_PAC_PLT]) },
    }
}

/// Whether the output is marked for BTI.
pub(super) fn has_landing_pads(style: &PltStyle) -> bool {
    style.dynamic_tags.contains(&DT_AARCH64_BTI_PLT)
}

const fn style<const BTI: bool, const PAC: bool>(dynamic_tags: &'static [u64]) -> PltStyle {
    PltStyle {
        header_size: 32,
        entry_size: if BTI || PAC { 24 } else { 16 },
        jump_size: if BTI { 24 } else { 16 },
        is_split: false,
        write_header: |out, site| {
            let start = [BTI_C, PUSH_SLOT_AND_RETURN];
            jump(out, &start[usize::from(!BTI)..], PltSite { slot: site.slot.wrapping_add(16), ..site }, false);
        },
        write_entry: |out, site| jump(out, if BTI { &[BTI_C] } else { &[] }, site, PAC),
        // The loader signs only the slots of `.got.plt`.
        write_jump: |out, site| jump(out, if BTI { &[BTI_C] } else { &[] }, site, false),
        unbound: |site| site.header,
        dynamic_tags,
    }
}

/// Jumps through the slot, whose address stays in x16 for the lazy binder.
fn jump(out: &mut [u8], start: &[u32], site: PltSite, authenticates: bool) {
    let load = [
        page_into_x16(site.address.wrapping_add(4 * start.len() as u64), site.slot),
        with_field(LDR | X16 << 5 | X17, (site.slot & 0xfff) >> 3, 12, 10),
        add_low12_to_x16(site.slot),
    ];
    emit(out, start.iter().copied().chain(load).chain(authenticates.then_some(AUTIA1716)).chain([BR | X17 << 5]));
}
