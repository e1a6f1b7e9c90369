//! AArch64.
//!
//! An address takes two instructions: ADRP yields its 4 KiB page, and the next supplies the low 12 bits. Each
//! instruction of a TLS sequence has a relocation of its own, so each is rewritten without a look at the others.

mod attributes;
mod encode;
mod erratum;
mod got_loads;
mod islands;
mod plt;
mod stubs;

use self::encode::*;
use super::*;
use crate::elf::raw::{SHF_ALLOC, align_up};

relocation_types! { "R_AARCH64_":
    NONE = 0, ABS64 = 257, ABS32 = 258, ABS16 = 259, PREL64 = 260, PREL32 = 261, PREL16 = 262,
    MOVW_UABS_G0 = 263, MOVW_UABS_G0_NC = 264, MOVW_UABS_G1 = 265, MOVW_UABS_G1_NC = 266, MOVW_UABS_G2 = 267,
    MOVW_UABS_G2_NC = 268, MOVW_UABS_G3 = 269, MOVW_SABS_G0 = 270, MOVW_SABS_G1 = 271, MOVW_SABS_G2 = 272,
    LD_PREL_LO19 = 273, ADR_PREL_LO21 = 274, ADR_PREL_PG_HI21 = 275, ADR_PREL_PG_HI21_NC = 276, ADD_ABS_LO12_NC = 277,
    LDST8_ABS_LO12_NC = 278, TSTBR14 = 279, CONDBR19 = 280, JUMP26 = 282, CALL26 = 283, LDST16_ABS_LO12_NC = 284,
    LDST32_ABS_LO12_NC = 285, LDST64_ABS_LO12_NC = 286, MOVW_PREL_G0 = 287, MOVW_PREL_G0_NC = 288, MOVW_PREL_G1 = 289,
    MOVW_PREL_G1_NC = 290, MOVW_PREL_G2 = 291, MOVW_PREL_G2_NC = 292, MOVW_PREL_G3 = 293, LDST128_ABS_LO12_NC = 299,
    MOVW_GOTOFF_G0 = 300, MOVW_GOTOFF_G0_NC = 301, MOVW_GOTOFF_G1 = 302, MOVW_GOTOFF_G1_NC = 303, MOVW_GOTOFF_G2 = 304,
    MOVW_GOTOFF_G2_NC = 305, MOVW_GOTOFF_G3 = 306, GOTREL64 = 307, GOTREL32 = 308, GOT_LD_PREL19 = 309,
    LD64_GOTOFF_LO15 = 310, ADR_GOT_PAGE = 311, LD64_GOT_LO12_NC = 312, LD64_GOTPAGE_LO15 = 313, PLT32 = 314,
    GOTPCREL32 = 315,
    TLSGD_ADR_PREL21 = 512, TLSGD_ADR_PAGE21 = 513, TLSGD_ADD_LO12_NC = 514, TLSGD_MOVW_G1 = 515,
    TLSGD_MOVW_G0_NC = 516, TLSLD_ADR_PREL21 = 517, TLSLD_ADR_PAGE21 = 518, TLSLD_ADD_LO12_NC = 519,
    TLSLD_MOVW_G1 = 520, TLSLD_MOVW_G0_NC = 521, TLSLD_LD_PREL19 = 522, TLSLD_MOVW_DTPREL_G2 = 523,
    TLSLD_MOVW_DTPREL_G1 = 524, TLSLD_MOVW_DTPREL_G1_NC = 525, TLSLD_MOVW_DTPREL_G0 = 526,
    TLSLD_MOVW_DTPREL_G0_NC = 527, TLSLD_ADD_DTPREL_HI12 = 528, TLSLD_ADD_DTPREL_LO12 = 529,
    TLSLD_ADD_DTPREL_LO12_NC = 530, TLSLD_LDST8_DTPREL_LO12 = 531, TLSLD_LDST8_DTPREL_LO12_NC = 532,
    TLSLD_LDST16_DTPREL_LO12 = 533, TLSLD_LDST16_DTPREL_LO12_NC = 534, TLSLD_LDST32_DTPREL_LO12 = 535,
    TLSLD_LDST32_DTPREL_LO12_NC = 536, TLSLD_LDST64_DTPREL_LO12 = 537, TLSLD_LDST64_DTPREL_LO12_NC = 538,
    TLSIE_MOVW_GOTTPREL_G1 = 539, TLSIE_MOVW_GOTTPREL_G0_NC = 540, TLSIE_ADR_GOTTPREL_PAGE21 = 541,
    TLSIE_LD64_GOTTPREL_LO12_NC = 542, TLSIE_LD_GOTTPREL_PREL19 = 543, TLSLE_MOVW_TPREL_G2 = 544,
    TLSLE_MOVW_TPREL_G1 = 545, TLSLE_MOVW_TPREL_G1_NC = 546, TLSLE_MOVW_TPREL_G0 = 547, TLSLE_MOVW_TPREL_G0_NC = 548,
    TLSLE_ADD_TPREL_HI12 = 549, TLSLE_ADD_TPREL_LO12 = 550, TLSLE_ADD_TPREL_LO12_NC = 551,
    TLSLE_LDST8_TPREL_LO12 = 552, TLSLE_LDST8_TPREL_LO12_NC = 553, TLSLE_LDST16_TPREL_LO12 = 554,
    TLSLE_LDST16_TPREL_LO12_NC = 555, TLSLE_LDST32_TPREL_LO12 = 556, TLSLE_LDST32_TPREL_LO12_NC = 557,
    TLSLE_LDST64_TPREL_LO12 = 558, TLSLE_LDST64_TPREL_LO12_NC = 559, TLSDESC_LD_PREL19 = 560, TLSDESC_ADR_PREL21 = 561,
    TLSDESC_ADR_PAGE21 = 562, TLSDESC_LD64_LO12 = 563, TLSDESC_ADD_LO12 = 564, TLSDESC_OFF_G1 = 565,
    TLSDESC_OFF_G0_NC = 566, TLSDESC_LDR = 567, TLSDESC_ADD = 568, TLSDESC_CALL = 569, TLSLE_LDST128_TPREL_LO12 = 570,
    TLSLE_LDST128_TPREL_LO12_NC = 571, TLSLD_LDST128_DTPREL_LO12 = 572, TLSLD_LDST128_DTPREL_LO12_NC = 573,
    COPY = 1024, GLOB_DAT = 1025, JUMP_SLOT = 1026, RELATIVE = 1027, TLS_DTPMOD64 = 1028, TLS_DTPREL64 = 1029,
    TLS_TPREL64 = 1030, TLSDESC = 1031, IRELATIVE = 1032,
}

// The rewrites.
/// The symbol is weak and nothing defines it.
const ABSENT: u8 = 1;
/// Part of a TLS sequence that gives way to a cheaper one.
const CHEAPER_TLS: u8 = 2;
/// It asks for a GOT slot that holds the symbol plus an addend, and there are no such slots.
const SLOT_WITH_ADDEND: u8 = 3;

/// The thread pointer points at a control block of this size, which the executable's TLS block follows.
const THREAD_CONTROL_BLOCK: u64 = 16;

pub(crate) struct AArch64;

impl Arch for AArch64 {
    const CPU: &'static Cpu = &Cpu {
        number: EM_AARCH64,
        format_name: "elf64-littleaarch64",
        triple: "aarch64-linux-gnu",
        interpreter: "/lib/ld-linux-aarch64.so.1",
        max_page_size: 0x1_0000,
        image_base: 0x40_0000,
        code_fill: &NOP.to_le_bytes(),
        relocations: RelocationTypes {
            absolute32: ABS32,
            absolute: ABS64,
            relative: RELATIVE,
            ifunc: IRELATIVE,
            got_slot: GLOB_DAT,
            jump_slot: JUMP_SLOT,
            copy: COPY,
            tls_module: TLS_DTPMOD64,
            tls_module_offset: TLS_DTPREL64,
            tls_offset: TLS_TPREL64,
            tls_descriptor: TLSDESC,
        },
        relocation_name,
        thread_pointer: |start, _, align| start.wrapping_sub(align_up(THREAD_CONTROL_BLOCK, align)),
        tls_offset_bias: 0,
        got_base_is_got_plt: false,
        got_plt_header_slots: 3,
        feature_property: 0xc000_0000,
        features_in_attributes: attributes::features,
        supported_features: u32::MAX,
        plt: plt::choose,
        variant_call_tag: Some(0x7000_0005),
        subtracts_labels: false,
        file_flags: |_| 0,
        attributes: |_| Ok(Vec::new()),
    };

    #[inline(always)]
    fn decode(site: Site, target: Flags, mode: Mode) -> Reference {
        let is_bound = !target.contains(Flags::PREEMPTIBLE);
        let is_absent = target.contains(Flags::UNDEFINED) && site.relocation.symbol != 0;
        let rewritten = |kind, rewrite| Reference { kind, rewrite, takes_next: false };
        let is_fixed_tls = mode.is_executable && is_bound;
        let reference = match site.relocation.kind {
            CALL26 | JUMP26 | CONDBR19 | TSTBR14 if is_absent && is_bound => rewritten(Kind::Call, ABSENT),
            CALL26 | JUMP26 | CONDBR19 | TSTBR14 | PLT32 => Kind::Call.into(),
            LD_PREL_LO19..=ADR_PREL_PG_HI21 if is_absent => rewritten(Kind::Relative, ABSENT),
            PREL64..=PREL16 | LD_PREL_LO19..=ADR_PREL_PG_HI21_NC | MOVW_PREL_G0..=MOVW_PREL_G3 => Kind::Relative.into(),
            GOTREL64 | GOTREL32 => Kind::Relative.into(),
            // The low bits of an address are the same wherever the output is loaded.
            ADD_ABS_LO12_NC | LDST8_ABS_LO12_NC | LDST16_ABS_LO12_NC..=LDST64_ABS_LO12_NC | LDST128_ABS_LO12_NC => {
                if is_bound && target.contains(Flags::ABSOLUTE) { Kind::AbsoluteNarrow } else { Kind::Relative }.into()
            }
            ABS64 => Kind::Absolute.into(),
            ABS32 | ABS16 | MOVW_UABS_G0..=MOVW_SABS_G2 => Kind::AbsoluteNarrow.into(),
            MOVW_GOTOFF_G0..=MOVW_GOTOFF_G3 | GOT_LD_PREL19..=LD64_GOTPAGE_LO15 | GOTPCREL32 => Kind::Got.into(),
            NONE => Kind::None.into(),
            TLSGD_ADR_PREL21..=TLSGD_MOVW_G0_NC => Kind::TlsIndex.into(),
            TLSLD_ADR_PREL21..=TLSLD_LD_PREL19 => Kind::TlsModule.into(),
            TLSLD_MOVW_DTPREL_G2..=TLSLD_LDST64_DTPREL_LO12_NC
            | TLSLD_LDST128_DTPREL_LO12
            | TLSLD_LDST128_DTPREL_LO12_NC
            | TLS_DTPREL64 => Kind::TlsModuleOffset.into(),
            TLSIE_ADR_GOTTPREL_PAGE21 | TLSIE_LD64_GOTTPREL_LO12_NC if is_fixed_tls && mode.relax => {
                rewritten(Kind::TlsOffset, CHEAPER_TLS)
            }
            TLSIE_MOVW_GOTTPREL_G1..=TLSIE_LD_GOTTPREL_PREL19 => Kind::TlsOffsetSlot.into(),
            TLSLE_MOVW_TPREL_G2..=TLSLE_LDST64_TPREL_LO12_NC
            | TLSLE_LDST128_TPREL_LO12
            | TLSLE_LDST128_TPREL_LO12_NC => Kind::TlsOffset.into(),
            TLSDESC_LD_PREL19..=TLSDESC_CALL if is_fixed_tls && mode.rewrites_descriptors => {
                rewritten(Kind::TlsOffset, CHEAPER_TLS)
            }
            TLSDESC_LD_PREL19..=TLSDESC_CALL if mode.rewrites_descriptors => {
                rewritten(Kind::TlsOffsetSlot, CHEAPER_TLS)
            }
            TLSDESC_LD_PREL19..=TLSDESC_CALL => Kind::TlsDescriptor.into(),
            _ => Kind::Unknown.into(),
        };
        let has_addend = site.relocation.addend != 0 && reference.kind.is_slot_of_symbol();
        if has_addend { rewritten(reference.kind, SLOT_WITH_ADDEND) } else { reference }
    }

    #[inline(always)]
    fn patch(out: &mut [u8], at: usize, kind: u32, reference: Reference, operands: Operands) -> Result<(), Fault> {
        let value = operands.target.wrapping_add_signed(operands.addend);
        let relative = value.wrapping_sub(operands.place);
        match kind {
            ABS64 | TLS_DTPREL64 => put(out, at, value.to_le_bytes()),
            ABS32 => put(out, at, (either_sign(value, 32)? as u32).to_le_bytes()),
            ABS16 => put(out, at, (either_sign(value, 16)? as u16).to_le_bytes()),
            PREL64 => put(out, at, relative.to_le_bytes()),
            PREL32 => put(out, at, (either_sign(relative, 32)? as u32).to_le_bytes()),
            PREL16 => put(out, at, (either_sign(relative, 16)? as u16).to_le_bytes()),
            PLT32 | GOTPCREL32 => put(out, at, (signed(relative, 32)? as u32).to_le_bytes()),
            GOTREL64 => put(out, at, value.wrapping_sub(operands.got_base).to_le_bytes()),
            GOTREL32 => put(out, at, (signed(value.wrapping_sub(operands.got_base), 32)? as u32).to_le_bytes()),
            NONE => Ok(()),
            _ => {
                let old = u32::from_le_bytes(get(out, at)?);
                let new = match reference.rewrite {
                    0 => fill_in(old, kind, operands)?,
                    ABSENT => refer_to_absent(old, kind, reference, operands)?,
                    CHEAPER_TLS => cheapen_tls(old, kind, reference, operands)?,
                    _ => return Err(Fault::SlotWithAddend),
                };
                put(out, at, new.to_le_bytes())
            }
        }
    }

    fn revise(image: &Image) -> Result<Vec<Edit>> {
        stubs::revise(image)
    }

    #[inline]
    fn write_section(section: &Relocator, out: &mut [u8]) -> Result<()> {
        let may_use_stubs = !section.image.layout.edits.all().is_empty() && section.header().has(SHF_ALLOC);
        if may_use_stubs { stubs::write_section(section, out) } else { section.write::<Self>(out) }?;
        got_loads::relax(section, out);
        Ok(())
    }

    fn edited_relocations<'a>(section: &Relocator<'_, 'a>) -> Cow<'a, [Rela]> {
        let mut relocations = stubs::remaining_relocations(section);
        got_loads::describe(section, &mut relocations);
        relocations
    }

    fn describe_rewrite(relocation: Rela, reference: Reference, _: bool) -> Rela {
        let is_constant = reference.kind == Kind::TlsOffset;
        let kind = match relocation.kind {
            _ if reference.rewrite == 0 => relocation.kind,
            TLSIE_ADR_GOTTPREL_PAGE21 | TLSDESC_ADD_LO12 | TLSDESC_ADR_PREL21 | TLSDESC_ADD => {
                if is_constant {
                    TLSLE_MOVW_TPREL_G1
                } else {
                    TLSIE_ADR_GOTTPREL_PAGE21
                }
            }
            TLSIE_LD64_GOTTPREL_LO12_NC | TLSDESC_CALL => {
                if is_constant {
                    TLSLE_MOVW_TPREL_G0_NC
                } else {
                    TLSIE_LD64_GOTTPREL_LO12_NC
                }
            }
            _ => return Rela { offset: relocation.offset, ..Rela::default() },
        };
        Rela { kind, ..relocation }
    }
}

#[inline(always)]
fn fill_in(old: u32, kind: u32, operands: Operands) -> Result<u32, Fault> {
    let Operands { target, addend, place, got_base } = operands;
    let value = target.wrapping_add_signed(addend);
    let (relative, from_got) = (value.wrapping_sub(place), value.wrapping_sub(got_base));
    Ok(match kind {
        CALL26 | JUMP26 => with_words(old, relative, 26, 0)?,
        TSTBR14 => with_words(old, relative, 14, 5)?,
        CONDBR19 | LD_PREL_LO19 | GOT_LD_PREL19 | TLSLD_LD_PREL19 | TLSIE_LD_GOTTPREL_PREL19 | TLSDESC_LD_PREL19 => {
            with_words(old, relative, 19, 5)?
        }
        ADR_PREL_LO21 | TLSGD_ADR_PREL21 | TLSLD_ADR_PREL21 | TLSDESC_ADR_PREL21 => {
            with_adr(old, signed(relative, 21)?)
        }
        ADR_PREL_PG_HI21
        | ADR_GOT_PAGE
        | TLSGD_ADR_PAGE21
        | TLSLD_ADR_PAGE21
        | TLSIE_ADR_GOTTPREL_PAGE21
        | TLSDESC_ADR_PAGE21 => with_adr(old, signed(page_distance(place, value), 33)? >> 12),
        ADR_PREL_PG_HI21_NC => with_adr(old, page_distance(place, value) >> 12),
        ADD_ABS_LO12_NC | LDST8_ABS_LO12_NC | TLSGD_ADD_LO12_NC | TLSLD_ADD_LO12_NC | TLSDESC_ADD_LO12 => {
            with_low12(old, value, 0)?
        }
        LDST16_ABS_LO12_NC..=LDST64_ABS_LO12_NC => with_low12(old, value, kind - LDST16_ABS_LO12_NC + 1)?,
        LDST128_ABS_LO12_NC => with_low12(old, value, 4)?,
        LD64_GOT_LO12_NC | TLSIE_LD64_GOTTPREL_LO12_NC | TLSDESC_LD64_LO12 => with_low12(old, value, 3)?,
        LD64_GOTOFF_LO15 => with_field(old, unsigned(from_got, 15)? >> 3, 12, 10),
        LD64_GOTPAGE_LO15 => with_field(old, unsigned(value.wrapping_sub(got_base & !0xfff), 15)? >> 3, 12, 10),

        // In each run of types, a checked one and an unchecked one take turns.
        MOVW_UABS_G0 | MOVW_UABS_G1 | MOVW_UABS_G2 => {
            let group = (kind - MOVW_UABS_G0) / 2;
            with_group(old, unsigned(value, 16 * (group + 1))?, group)
        }
        MOVW_UABS_G0_NC | MOVW_UABS_G1_NC | MOVW_UABS_G2_NC | MOVW_UABS_G3 => {
            with_group(old, value, (kind - MOVW_UABS_G0) / 2)
        }
        MOVW_SABS_G0..=MOVW_SABS_G2 => with_signed_group(old, value, 2 * (kind - MOVW_SABS_G0))?,
        MOVW_PREL_G0..=MOVW_PREL_G3 => with_signed_group(old, relative, kind - MOVW_PREL_G0)?,
        MOVW_GOTOFF_G0..=MOVW_GOTOFF_G3 => with_signed_group(old, from_got, kind - MOVW_GOTOFF_G0)?,
        TLSGD_MOVW_G1 | TLSLD_MOVW_G1 | TLSIE_MOVW_GOTTPREL_G1 | TLSDESC_OFF_G1 => with_signed_group(old, from_got, 2)?,
        TLSGD_MOVW_G0_NC | TLSLD_MOVW_G0_NC | TLSIE_MOVW_GOTTPREL_G0_NC | TLSDESC_OFF_G0_NC => {
            with_group(old, from_got, 0)
        }
        TLSLD_MOVW_DTPREL_G2..=TLSLD_LDST64_DTPREL_LO12_NC => {
            with_tls_offset(old, kind - TLSLD_MOVW_DTPREL_G2 + TLSLE_MOVW_TPREL_G2, value)?
        }
        TLSLE_LDST128_TPREL_LO12 | TLSLD_LDST128_DTPREL_LO12 => with_low12(old, unsigned(value, 12)?, 4)?,
        TLSLE_LDST128_TPREL_LO12_NC | TLSLD_LDST128_DTPREL_LO12_NC => with_low12(old, value, 4)?,
        TLSLE_MOVW_TPREL_G2..=TLSLE_LDST64_TPREL_LO12_NC => with_tls_offset(old, kind, value)?,
        _ => old,
    })
}

/// `kind` is one of the local exec types; the local dynamic ones run parallel to them.
fn with_tls_offset(old: u32, kind: u32, offset: u64) -> Result<u32, Fault> {
    match kind {
        TLSLE_MOVW_TPREL_G2 => with_signed_group(old, offset, 4),
        TLSLE_MOVW_TPREL_G1 => with_signed_group(old, offset, 2),
        TLSLE_MOVW_TPREL_G1_NC => Ok(with_group(old, offset, 1)),
        TLSLE_MOVW_TPREL_G0 => with_signed_group(old, offset, 0),
        TLSLE_MOVW_TPREL_G0_NC => Ok(with_group(old, offset, 0)),
        TLSLE_ADD_TPREL_HI12 => with_low12(old, unsigned(offset, 24)? >> 12, 0),
        _ => {
            let is_checked = (kind - TLSLE_ADD_TPREL_LO12).is_multiple_of(2);
            let scale = kind.saturating_sub(TLSLE_LDST8_TPREL_LO12) / 2;
            with_low12(old, if is_checked { unsigned(offset, 12)? } else { offset }, scale)
        }
    }
}

/// A branch to an absent symbol does nothing. Its address is 0 if the instruction can yield that, else the place's own.
fn refer_to_absent(old: u32, kind: u32, reference: Reference, operands: Operands) -> Result<u32, Fault> {
    if reference.kind == Kind::Call {
        return Ok(NOP);
    }
    // A distance would move with the load address.
    if kind != LD_PREL_LO19 && operands.addend == 0 {
        return Ok(MOVZ | old & 31);
    }
    fill_in(old, kind, operands).or_else(|_| fill_in(old, kind, Operands { target: operands.place, ..operands }))
}

fn cheapen_tls(old: u32, kind: u32, reference: Reference, operands: Operands) -> Result<u32, Fault> {
    let value = operands.target.wrapping_add_signed(operands.addend);
    let high = |register| Ok(with_group(MOVZ | 1 << 21 | register, unsigned(value, 32)?, 1));
    let low = |register| Ok(with_group(MOVK | register, value, 0));
    // A descriptor's sequence ends with an instruction that sets x0 and with the call, whose result is in x0.
    match (kind, reference.kind) {
        (TLSIE_ADR_GOTTPREL_PAGE21, _) => high(old & 31),
        (TLSIE_LD64_GOTTPREL_LO12_NC, _) if old & 31 != old >> 5 & 31 => {
            // The upper half has gone to another register.
            let alone = unsigned(value, 16).map(|value| with_group(MOVZ | old & 31, value, 0));
            alone.or_else(|_| with_low12(ADD | old & 0x3ff, unsigned(value & 0xffff, 12)?, 0))
        }
        (TLSIE_LD64_GOTTPREL_LO12_NC, _) => low(old & 31),
        (TLSDESC_ADD_LO12 | TLSDESC_ADR_PREL21 | TLSDESC_ADD, Kind::TlsOffset) => high(0),
        (TLSDESC_ADD_LO12 | TLSDESC_ADR_PREL21 | TLSDESC_ADD, _) => fill_in(ADRP, ADR_GOT_PAGE, operands),
        (TLSDESC_CALL, Kind::TlsOffset) => low(0),
        (TLSDESC_CALL, _) => with_low12(LDR, value, 3),
        _ => Ok(NOP),
    }
}
