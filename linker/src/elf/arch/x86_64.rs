//! x86-64.
//!
//! Code reaches anything within 2 GiB through a 32-bit distance, so there are no thunks. The compiler does not know
//! where a symbol will be defined, and emits the most general sequence; the psABI fixes those sequences byte for byte
//! so that the linker can replace each by a cheaper one of the same length.

#![allow(clippy::just_underscores_and_digits, reason = "the psABI names relocations R_X86_64_32 and so on")]

use super::*;
use crate::elf::options::Options;

relocation_types! { "R_X86_64":
    _NONE = 0, _64 = 1, _PC32 = 2, _GOT32 = 3, _PLT32 = 4, _COPY = 5, _GLOB_DAT = 6, _JUMP_SLOT = 7, _RELATIVE = 8,
    _GOTPCREL = 9, _32 = 10, _32S = 11, _16 = 12, _PC16 = 13, _8 = 14, _PC8 = 15, _DTPMOD64 = 16, _DTPOFF64 = 17,
    _TPOFF64 = 18, _TLSGD = 19, _TLSLD = 20, _DTPOFF32 = 21, _GOTTPOFF = 22, _TPOFF32 = 23, _PC64 = 24, _GOTOFF64 = 25,
    _GOTPC32 = 26, _GOT64 = 27, _GOTPCREL64 = 28, _GOTPC64 = 29, _GOTPLT64 = 30, _PLTOFF64 = 31, _SIZE32 = 32,
    _SIZE64 = 33, _GOTPC32_TLSDESC = 34, _TLSDESC_CALL = 35, _TLSDESC = 36, _IRELATIVE = 37, _GOTPCRELX = 41,
    _REX_GOTPCRELX = 42, _CODE_4_GOTPCRELX = 43, _CODE_4_GOTTPOFF = 44, _CODE_4_GOTPC32_TLSDESC = 45,
    _CODE_5_GOTPCRELX = 46, _CODE_5_GOTTPOFF = 47, _CODE_6_GOTPCRELX = 49, _CODE_6_GOTTPOFF = 50,
    _GNU_VTINHERIT = 250, _GNU_VTENTRY = 251,
}

// The rewrites, by what they produce.
const LEA: u8 = 1;
const DIRECT_CALL: u8 = 2;
const DIRECT_JUMP: u8 = 3;
const IMMEDIATE: u8 = 4;
const LOAD: u8 = 5;
const NOP: u8 = 6;
/// A call to `__tls_get_addr` goes; the rewrite's number is the length of the whole sequence.
const SHORTEST_TLS_CALL: u8 = 12;

const FEATURE_IBT: u32 = 1;

pub(crate) struct X86_64;

impl Arch for X86_64 {
    const CPU: &'static Cpu = &Cpu {
        number: EM_X86_64,
        format_name: "elf64-x86-64",
        triple: "x86_64-linux-gnu",
        interpreter: "/lib64/ld-linux-x86-64.so.2",
        max_page_size: 0x1000,
        image_base: 0x40_0000,
        code_fill: &[0x90],
        relocations: RelocationTypes {
            absolute32: _32,
            absolute: _64,
            relative: _RELATIVE,
            ifunc: _IRELATIVE,
            got_slot: _GLOB_DAT,
            jump_slot: _JUMP_SLOT,
            copy: _COPY,
            tls_module: _DTPMOD64,
            tls_module_offset: _DTPOFF64,
            tls_offset: _TPOFF64,
            tls_descriptor: _TLSDESC,
        },
        relocation_name,
        thread_pointer: |start, size, align| crate::elf::raw::align_up(start.wrapping_add(size), align),
        tls_offset_bias: 0,
        got_base_is_got_plt: true,
        got_plt_header_slots: 3,
        feature_property: 0xc000_0002,
        features_in_attributes: |_| Ok(0),
        supported_features: u32::MAX,
        plt: choose_plt,
        variant_call_tag: None,
        subtracts_labels: false,
        file_flags: |_| 0,
        attributes: |_| Ok(Vec::new()),
    };

    #[inline(always)]
    fn is_distance32(kind: u32) -> bool {
        matches!(kind, _PC32 | _PLT32)
    }

    #[inline(always)]
    fn decode(site: Site, target: Flags, mode: Mode) -> Reference {
        match site.relocation.kind {
            _PLT32 | _PLTOFF64 => Kind::Call.into(),
            _PC32 | _PC8 | _PC16 | _PC64 | _GOTOFF64 => Kind::Relative.into(),
            _64 => Kind::Absolute.into(),
            _32 | _32S | _16 | _8 => Kind::AbsoluteNarrow.into(),
            _GOTPCREL | _GOT32 | _GOT64 | _GOTPCREL64 | _GOTPLT64 | _CODE_5_GOTPCRELX | _CODE_6_GOTPCRELX => {
                Kind::Got.into()
            }
            _GOTPCRELX | _REX_GOTPCRELX | _CODE_4_GOTPCRELX => decode_got_load(site, target, mode),
            _NONE | _GOTPC32 | _GOTPC64 | _GNU_VTINHERIT | _GNU_VTENTRY => Kind::None.into(),
            _SIZE32 | _SIZE64 => Kind::Size.into(),
            _DTPOFF32 | _DTPOFF64 => Kind::TlsModuleOffset.into(),
            _TPOFF32 | _TPOFF64 => Kind::TlsOffset.into(),
            _ => decode_tls(site, target, mode),
        }
    }

    #[inline(always)]
    fn patch(out: &mut [u8], at: usize, kind: u32, reference: Reference, operands: Operands) -> Result<(), Fault> {
        if reference.rewrite != 0 {
            return rewrite(out, at, kind, reference, operands);
        }
        let Operands { target, addend, place, got_base } = operands;
        let value = target.wrapping_add_signed(addend);
        let relative = value.wrapping_sub(place);
        let got_distance = || got_base.wrapping_add_signed(addend).wrapping_sub(place);
        match kind {
            _64 | _DTPOFF64 | _TPOFF64 | _SIZE64 => put(out, at, value.to_le_bytes()),
            _32 | _SIZE32 => put(out, at, (in_range(value, 0, u32::MAX.into())? as u32).to_le_bytes()),
            _32S | _DTPOFF32 | _TPOFF32 => put32(out, at, value),
            _16 => put(out, at, (either_sign(value, 16)? as u16).to_le_bytes()),
            _8 => put(out, at, [either_sign(value, 8)? as u8]),
            _PC16 => put(out, at, (either_sign(relative, 16)? as u16).to_le_bytes()),
            _PC8 => put(out, at, [signed(relative, 8)? as u8]),
            _PC64 | _GOTPCREL64 => put(out, at, relative.to_le_bytes()),
            _GOT32 => put32(out, at, value.wrapping_sub(got_base)),
            _GOT64 | _GOTPLT64 | _GOTOFF64 | _PLTOFF64 => put(out, at, value.wrapping_sub(got_base).to_le_bytes()),
            _GOTPC32 => put32(out, at, got_distance()),
            _GOTPC64 => put(out, at, got_distance().to_le_bytes()),
            _NONE | _TLSDESC_CALL | _GNU_VTINHERIT | _GNU_VTENTRY => Ok(()),
            _ => put32(out, at, relative),
        }
    }

    fn describe_rewrite(relocation: Rela, reference: Reference, is_next: bool) -> Rela {
        // The field of a general dynamic sequence moves to the twelfth byte.
        let distance = match reference.rewrite {
            0 => return relocation,
            1..SHORTEST_TLS_CALL => 0,
            16 => 8,
            _ => 9,
        };
        let moved = Rela { offset: relocation.offset.wrapping_add(distance), ..relocation };
        match reference.kind {
            Kind::Relative => Rela { kind: _PC32, ..moved },
            Kind::TlsOffset if !is_next => Rela { kind: _TPOFF32, addend: moved.addend.wrapping_add(4), ..moved },
            Kind::TlsOffsetSlot if !is_next => Rela { kind: _GOTTPOFF, ..moved },
            _ => Rela { offset: relocation.offset, ..Rela::default() },
        }
    }
}

#[inline(always)]
fn put32(out: &mut [u8], at: usize, value: u64) -> Result<(), Fault> {
    put(out, at, (signed(value, 32)? as u32).to_le_bytes())
}

/// The `N` bytes that start `back` bytes before the relocated field.
#[inline]
fn code<const N: usize>(site: Site, back: usize) -> Option<[u8; N]> {
    site.code.get((site.relocation.offset as usize).checked_sub(back)?..)?.first_chunk().copied()
}

fn is_rip_relative(modrm: u8) -> bool {
    modrm & 0xc7 == 5
}

fn rewritten(kind: Kind, rewrite: u8) -> Reference {
    Reference { kind, rewrite, takes_next: rewrite >= SHORTEST_TLS_CALL }
}

#[inline]
fn decode_got_load(site: Site, target: Flags, mode: Mode) -> Reference {
    let is_near = !target.intersects(Flags::PREEMPTIBLE | Flags::IFUNC | Flags::ABSOLUTE | Flags::LARGE);
    if !mode.relax || !is_near || site.relocation.addend != -4 {
        return Kind::Got.into();
    }
    match code(site, 2) {
        Some([0x8b, modrm]) if is_rip_relative(modrm) => rewritten(Kind::Relative, LEA),
        Some([0xff, 0x15]) if site.relocation.kind == _GOTPCRELX => rewritten(Kind::Relative, DIRECT_CALL),
        Some([0xff, 0x25]) if site.relocation.kind == _GOTPCRELX => rewritten(Kind::Relative, DIRECT_JUMP),
        _ => Kind::Got.into(),
    }
}

/// An executable's TLS block lies at a fixed offset from the thread pointer, and so do those of its libraries.
fn decode_tls(site: Site, target: Flags, mode: Mode) -> Reference {
    let is_fixed = mode.is_executable && !target.contains(Flags::PREEMPTIBLE);
    let best = if is_fixed { Kind::TlsOffset } else { Kind::TlsOffsetSlot };
    let call = || tls_call_length(site).filter(|_| mode.is_executable);
    match site.relocation.kind {
        _TLSGD => call().filter(|&length| length >= 16).map_or(Kind::TlsIndex.into(), |length| rewritten(best, length)),
        _TLSLD => call().map_or(Kind::TlsModule.into(), |length| rewritten(Kind::TlsBlockOffset, length)),
        _GOTTPOFF => match code(site, 3) {
            Some([0x48 | 0x4c, 0x8b | 0x03, modrm]) if is_fixed && is_rip_relative(modrm) => rewritten(best, IMMEDIATE),
            _ => Kind::TlsOffsetSlot.into(),
        },
        _CODE_4_GOTTPOFF | _CODE_5_GOTTPOFF | _CODE_6_GOTTPOFF => Kind::TlsOffsetSlot.into(),
        _GOTPC32_TLSDESC | _CODE_4_GOTPC32_TLSDESC if mode.rewrites_descriptors => {
            rewritten(best, if is_fixed { IMMEDIATE } else { LOAD })
        }
        _GOTPC32_TLSDESC | _CODE_4_GOTPC32_TLSDESC => Kind::TlsDescriptor.into(),
        _TLSDESC_CALL => rewritten(Kind::None, if mode.rewrites_descriptors { NOP } else { 0 }),
        _ => Kind::Unknown.into(),
    }
}

/// The length of `lea ARGUMENT, %rdi` and the call after it, if they are one of the psABI's sequences.
fn tls_call_length(site: Site) -> Option<u8> {
    let distance = site.next?.offset.wrapping_sub(site.relocation.offset);
    let is_general = site.relocation.kind == _TLSGD;
    let [0x48, 0x8d, 0x3d, _, _, _, _, call @ ..] = code::<11>(site, 3)? else { return None };
    let length = match (call, distance) {
        ([0x66, 0x66, 0x48, 0xe8] | [0x66, 0x48, 0xff, 0x15] | [0x66, 0x48, 0x67, 0xe8], 8) if is_general => {
            return code::<16>(site, 4).filter(|sequence| sequence[0] == 0x66).map(|_| 16);
        }
        ([0xe8, ..], 5) => 12,
        ([0xff, 0x15, ..] | [0x67, 0xe8, ..], 6) => 13,
        // The large code model adds the GOT's address to an offset, and calls through %rax.
        ([0x48, 0xb8, ..], 6) if code::<22>(site, 3)?.ends_with(&[0xff, 0xd0]) => 22,
        _ => return None,
    };
    (site.relocation.offset - 3 + u64::from(length) <= site.code.len() as u64).then_some(length)
}

fn rewrite(out: &mut [u8], at: usize, kind: u32, reference: Reference, operands: Operands) -> Result<(), Fault> {
    let relative = operands.target.wrapping_add_signed(operands.addend).wrapping_sub(operands.place);
    // The addend allowed for the four bytes between the field and the next instruction.
    let immediate = operands.target.wrapping_add_signed(operands.addend.wrapping_add(4));
    match reference.rewrite {
        LEA => put(out, at - 2, [0x8d])?,
        DIRECT_CALL => put(out, at - 2, [0x67, 0xe8])?,
        DIRECT_JUMP => put(out, at - 2, [0x90, 0xe9])?,
        NOP if out.get(at..).is_some_and(|code| code.starts_with(&[0xff, 0x10])) => return put(out, at, [0x66, 0x90]),
        NOP => return Err(Fault::UnexpectedCode),
        IMMEDIATE | LOAD => {
            let Some([prefix, opcode @ (0x8b | 0x8d | 0x03), modrm]) = out.get_mut(at.wrapping_sub(3)..at) else {
                return Err(Fault::UnexpectedCode);
            };
            if reference.rewrite == IMMEDIATE {
                // The register moves from the reg field to r/m, and its high bits in the prefix with it.
                let high_bits = *prefix & if kind == _CODE_4_GOTPC32_TLSDESC { 0x44 } else { 0x04 };
                *prefix = *prefix & !high_bits | high_bits >> 2;
                *opcode = if *opcode == 0x03 { 0x81 } else { 0xc7 };
                *modrm = 0xc0 | *modrm >> 3 & 7;
                return put32(out, at, immediate);
            }
            *opcode = 0x8b;
        }
        length => {
            let start = at - if length == 16 { 4 } else { 3 };
            out.get_mut(start..start + usize::from(length)).ok_or(Fault::OutsideSection)?.fill(0x90);
            if reference.kind == Kind::TlsBlockOffset {
                // xor %eax, %eax; mov %fs:(%rax), %rax; add $OFFSET, %rax. This yields the block's address, as the
                // call did, so the offsets that are added to it need no change.
                put(out, start, [0x31, 0xc0, 0x64, 0x48, 0x8b, 0x00, 0x48, 0x05])?;
                return put32(out, start + 8, operands.target);
            }
            // mov %fs:0, %rax; then lea OFFSET(%rax), %rax or add SLOT(%rip), %rax.
            put(out, start, [0x64, 0x48, 0x8b, 0x04, 0x25, 0, 0, 0, 0])?;
            let field = start + 12;
            let is_fixed = reference.kind == Kind::TlsOffset;
            put(out, start + 9, if is_fixed { [0x48, 0x8d, 0x80] } else { [0x48, 0x03, 0x05] })?;
            return put32(out, field, if is_fixed { immediate } else { relative.wrapping_sub((field - at) as u64) });
        }
    }
    put32(out, at, relative)
}

fn choose_plt(features: u32, options: &Options) -> &'static PltStyle {
    if features & FEATURE_IBT != 0 || options.ibt_plt { &IBT_PLT } else { &PLT }
}

/// Writes an instruction that ends in a 32-bit distance to `target`.
fn branch(out: &mut [u8], at: usize, opcode: &[u8], site: PltSite, target: u64) {
    let end = at + opcode.len() + 4;
    out[at..end - 4].copy_from_slice(opcode);
    out[end - 4..end]
        .copy_from_slice(&(target.wrapping_sub(site.address).wrapping_sub(end as u64) as u32).to_le_bytes());
}

/// Pushes the entry's index and jumps to the header.
fn bind_lazily(out: &mut [u8], at: usize, site: PltSite) {
    out[at] = 0x68;
    out[at + 1..at + 5].copy_from_slice(&site.index.to_le_bytes());
    branch(out, at + 5, &[0xe9], site, site.header);
}

const END_BRANCH: [u8; 4] = [0xf3, 0x0f, 0x1e, 0xfa];
const JUMP_THROUGH: &[u8] = &[0xff, 0x25];

const PLT: PltStyle = PltStyle {
    header_size: 16,
    entry_size: 16,
    jump_size: 8,
    is_split: false,
    write_header: |out, site| {
        branch(out, 0, &[0xff, 0x35], site, site.slot.wrapping_add(8));
        branch(out, 6, JUMP_THROUGH, site, site.slot.wrapping_add(16));
        out[12..].copy_from_slice(&[0x0f, 0x1f, 0x40, 0]);
    },
    write_entry: |out, site| {
        branch(out, 0, JUMP_THROUGH, site, site.slot);
        bind_lazily(out, 6, site);
    },
    write_jump: |out, site| {
        branch(out, 0, JUMP_THROUGH, site, site.slot);
        out[6..].copy_from_slice(&[0x66, 0x90]);
    },
    unbound: |site| site.address.wrapping_add(6),
    dynamic_tags: &[],
};

const IBT_PLT: PltStyle = PltStyle {
    jump_size: 16,
    is_split: true,
    write_entry: |out, site| {
        out[..4].copy_from_slice(&END_BRANCH);
        bind_lazily(out, 4, site);
        out[14..].copy_from_slice(&[0x66, 0x90]);
    },
    write_jump: |out, site| {
        out[..4].copy_from_slice(&END_BRANCH);
        branch(out, 4, JUMP_THROUGH, site, site.slot);
        out[10..].copy_from_slice(&[0x66, 0x0f, 0x1f, 0x44, 0, 0]);
    },
    unbound: |site| site.address,
    ..PLT
};
