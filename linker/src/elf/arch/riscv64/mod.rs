//! RISC-V 64.
//!
//! An address takes two instructions: LUI or AUIPC supplies the upper 20 bits, and the next the low 12. After an
//! AUIPC, the second relocation names the first instruction rather than the symbol.
//!
//! Compilers emit the longest sequences and leave it to the linker to shorten them. So the assembler computes no
//! distance within code: branches, alignment and label differences all come as relocations.

mod attributes;
mod code;
mod emitted;
mod encode;
mod plt;
mod relax;
mod write;

use self::encode::*;
use super::*;

relocation_types! { "R_RISCV_":
    NONE = 0, RELATIVE = 3, COPY = 4, JUMP_SLOT = 5, TLS_DTPMOD64 = 7, TLS_DTPREL32 = 8, TLS_DTPREL64 = 9,
    TLS_TPREL64 = 11, TLSDESC = 12, BRANCH = 16, CALL = 18, CALL_PLT = 19, GOT_HI20 = 20, TLS_GOT_HI20 = 21,
    TLS_GD_HI20 = 22, PCREL_HI20 = 23, PCREL_LO12_I = 24, PCREL_LO12_S = 25, HI20 = 26, LO12_I = 27, LO12_S = 28,
    TPREL_HI20 = 29, TPREL_LO12_I = 30, TPREL_LO12_S = 31, TPREL_ADD = 32, ADD8 = 33, ADD16 = 34, ADD32 = 35,
    ADD64 = 36, SUB8 = 37, SUB16 = 38, SUB32 = 39, SUB64 = 40, GOT32_PCREL = 41, ALIGN = 43, RVC_BRANCH = 44,
    RVC_JUMP = 45, RVC_LUI = 46, RELAX = 51, SUB6 = 52, SET6 = 53, SET8 = 54, SET16 = 55, SET32 = 56, IRELATIVE = 58,
    PLT32 = 59, SET_ULEB128 = 60, SUB_ULEB128 = 61, TLSDESC_HI20 = 62, TLSDESC_LOAD_LO12 = 63, TLSDESC_ADD_LO12 = 64,
    TLSDESC_CALL = 65, VENDOR = 191,
    WORD32 as "32" = 1, WORD64 as "64" = 2, JUMP as "JAL" = 17, PCREL32 as "32_PCREL" = 57,
}

const FEATURE_SHADOW_STACK: u32 = 2;

pub(crate) struct RiscV64;

impl Arch for RiscV64 {
    const CPU: &'static Cpu = &Cpu {
        number: EM_RISCV,
        format_name: "elf64-littleriscv",
        triple: "riscv64-linux-gnu",
        interpreter: "/lib/ld-linux-riscv64-lp64d.so.1",
        max_page_size: 0x1000,
        image_base: 0x1_0000,
        // No one NOP fits every gap and every core, and the ABI has no `.init` to run through.
        code_fill: &[0],
        relocations: RelocationTypes {
            absolute32: WORD32,
            absolute: WORD64,
            relative: RELATIVE,
            ifunc: IRELATIVE,
            got_slot: WORD64,
            jump_slot: JUMP_SLOT,
            copy: COPY,
            tls_module: TLS_DTPMOD64,
            tls_module_offset: TLS_DTPREL64,
            tls_offset: TLS_TPREL64,
            tls_descriptor: TLSDESC,
        },
        relocation_name,
        thread_pointer: |start, _, _| start,
        tls_offset_bias: 0x800,
        got_base_is_got_plt: false,
        got_plt_header_slots: 2,
        feature_property: 0xc000_0000,
        features_in_attributes: |_| Ok(0),
        // Landing pads would need a PLT of their own.
        supported_features: FEATURE_SHADOW_STACK,
        plt: |_, _| &plt::PLT,
        variant_call_tag: Some(0x7000_0001),
        subtracts_labels: true,
        file_flags: |link| attributes::merge_flags(link).unwrap_or(0),
        attributes: attributes::merge,
    };

    #[inline(always)]
    fn decode(site: Site, target: Flags, mode: Mode) -> Reference {
        let is_bound = !target.contains(Flags::PREEMPTIBLE);
        let kind = match site.relocation.kind {
            CALL | CALL_PLT | JUMP | BRANCH | RVC_BRANCH | RVC_JUMP | PLT32 => Kind::Call,
            PCREL_HI20 | PCREL32 => Kind::Relative,
            WORD64 => Kind::Absolute,
            WORD32 | HI20..=LO12_S | RVC_LUI => Kind::AbsoluteNarrow,
            GOT_HI20 | GOT32_PCREL => Kind::Got,
            NONE | RELAX | ALIGN | PCREL_LO12_I | PCREL_LO12_S | TLSDESC_LOAD_LO12..=TLSDESC_CALL => Kind::None,
            // A term of a difference stands for this output's own definition, if it has one.
            ADD8..=SUB64 | SUB6..=SET32 | SET_ULEB128 | SUB_ULEB128 => {
                let is_elsewhere = !is_bound && target.intersects(Flags::IMPORTED | Flags::UNDEFINED);
                if is_elsewhere || target.contains(Flags::IFUNC) { Kind::Relative } else { Kind::None }
            }
            TLS_GOT_HI20 => Kind::TlsOffsetSlot,
            TLS_GD_HI20 => Kind::TlsIndex,
            TPREL_HI20..=TPREL_ADD => Kind::TlsOffset,
            TLS_DTPREL32 | TLS_DTPREL64 => Kind::TlsModuleOffset,
            // Not every RISC-V loader can fill a descriptor in, so --no-relax does not hold here.
            TLSDESC_HI20 if mode.is_executable && is_bound => Kind::TlsOffset,
            TLSDESC_HI20 if mode.is_executable => Kind::TlsOffsetSlot,
            TLSDESC_HI20 => Kind::TlsDescriptor,
            _ => Kind::Unknown,
        };
        kind.into()
    }

    /// Applies the relocations that stand alone. `write` has the pairs, and what relaxation has changed.
    #[inline(always)]
    fn patch(out: &mut [u8], at: usize, kind: u32, _: Reference, operands: Operands) -> Result<(), Fault> {
        let value = operands.target.wrapping_add_signed(operands.addend);
        let relative = value.wrapping_sub(operands.place);
        let add = |old: u64| old.wrapping_add(if kind <= ADD64 { value } else { value.wrapping_neg() });
        match kind {
            WORD64 | TLS_DTPREL64 => put(out, at, value.to_le_bytes()),
            WORD32 | TLS_DTPREL32 => put(out, at, (either_sign(value, 32)? as u32).to_le_bytes()),
            PCREL32 | PLT32 | GOT32_PCREL => put(out, at, (signed(relative, 32)? as u32).to_le_bytes()),
            ADD8 | SUB8 => update::<1>(out, at, add),
            ADD16 | SUB16 => update::<2>(out, at, add),
            ADD32 | SUB32 => update::<4>(out, at, add),
            ADD64 | SUB64 => update::<8>(out, at, add),
            SUB6 => update::<1>(out, at, |old| old & 0xc0 | add(old) & 0x3f),
            SET6 => update::<1>(out, at, |old| old & 0xc0 | value & 0x3f),
            SET8 => update::<1>(out, at, |_| value),
            SET16 => update::<2>(out, at, |_| value),
            SET32 => update::<4>(out, at, |_| value),
            BRANCH => rewrite(out, at, |old| with_branch(old, relative)),
            JUMP => rewrite(out, at, |old| with_jump(old, relative)),
            RVC_BRANCH => rewrite_compressed(out, at, |old| with_compressed_branch(old, relative)),
            RVC_JUMP => rewrite_compressed(out, at, |old| with_compressed_jump(old, relative)),
            RVC_LUI => rewrite_compressed(out, at, |old| with_compressed_high(old, value)),
            CALL | CALL_PLT => {
                rewrite(out, at, |old| Ok(with_high(old, splittable(relative)?)))?;
                rewrite(out, at + 4, |old| Ok(with_low(old, relative)))
            }
            HI20 | TPREL_HI20 => rewrite(out, at, |old| Ok(with_high(old, splittable(value)?))),
            LO12_I | TPREL_LO12_I => rewrite(out, at, |old| Ok(with_low(old, value))),
            LO12_S | TPREL_LO12_S => rewrite(out, at, |old| Ok(with_store_low(old, value))),
            NONE | RELAX | ALIGN | TPREL_ADD => Ok(()),
            _ => Err(Fault::Unpaired),
        }
    }

    fn revise(image: &Image) -> Result<Vec<Edit>> {
        relax::revise(image)
    }

    fn write_section(section: &Relocator, out: &mut [u8]) -> Result<()> {
        write::section(section, out)
    }

    fn edited_relocations<'a>(section: &Relocator<'_, 'a>) -> Cow<'a, [Rela]> {
        emitted::relocations(section).into()
    }
}

/// Changes a number of `N` bytes, which wraps around.
#[inline(always)]
fn update<const N: usize>(out: &mut [u8], at: usize, change: impl Fn(u64) -> u64) -> Result<(), Fault> {
    let mut bytes = [0; 8];
    bytes[..N].copy_from_slice(&get::<N>(out, at)?);
    put::<N>(out, at, get(&change(u64::from_le_bytes(bytes)).to_le_bytes(), 0)?)
}

#[inline(always)]
fn rewrite(out: &mut [u8], at: usize, change: impl Fn(u32) -> Result<u32, Fault>) -> Result<(), Fault> {
    put(out, at, change(u32::from_le_bytes(get(out, at)?))?.to_le_bytes())
}

#[inline(always)]
fn rewrite_compressed(out: &mut [u8], at: usize, change: impl Fn(u16) -> Result<u16, Fault>) -> Result<(), Fault> {
    put(out, at, change(u16::from_le_bytes(get(out, at)?))?.to_le_bytes())
}
