//! What differs between CPUs. Each CPU is one module with a table of facts ([`Cpu`]) and the few functions that
//! the passes call ([`Arch`]), on which they dispatch statically.

pub(crate) mod aarch64;
pub(crate) mod attributes;
pub(crate) mod riscv64;
pub(crate) mod x86_64;

use std::borrow::Cow;

use super::Link;
use super::edits::Edit;
use super::image::Image;
use super::raw::{EM_AARCH64, EM_RISCV, EM_X86_64, Rela};
use super::symbols::Flags;
use super::write::relocate::Relocator;
use crate::diagnostics::{Result, bail};

/// The address that RISC-V programs keep in gp.
pub(crate) const GLOBAL_POINTER: &str = "__global_pointer$";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Machine {
    X86_64,
    AArch64,
    RiscV64,
}

/// Evaluates an expression with a type name bound to the machine's [`Arch`].
macro_rules! with_arch {
    ($machine:expr, $arch:ident => $body:expr) => {
        match $machine {
            $crate::elf::arch::Machine::X86_64 => {
                type $arch = $crate::elf::arch::x86_64::X86_64;
                $body
            }
            $crate::elf::arch::Machine::AArch64 => {
                type $arch = $crate::elf::arch::aarch64::AArch64;
                $body
            }
            $crate::elf::arch::Machine::RiscV64 => {
                type $arch = $crate::elf::arch::riscv64::RiscV64;
                $body
            }
        }
    };
}
pub(crate) use with_arch;

impl Machine {
    pub const ALL: [Self; 3] = [Self::X86_64, Self::AArch64, Self::RiscV64];
    pub const HOST: Self = if cfg!(target_arch = "aarch64") {
        Self::AArch64
    } else if cfg!(target_arch = "riscv64") {
        Self::RiscV64
    } else {
        Self::X86_64
    };
    pub const EMULATIONS: &[(&str, Self)] = &[
        ("elf_x86_64", Self::X86_64),
        ("aarch64linux", Self::AArch64),
        ("aarch64elf", Self::AArch64),
        ("elf64lriscv", Self::RiscV64),
        ("elf64lriscv_lp64", Self::RiscV64),
        ("elf64lriscv_lp64f", Self::RiscV64),
    ];

    pub fn cpu(self) -> &'static Cpu {
        with_arch!(self, A => A::CPU)
    }

    pub fn emulation(self) -> &'static str {
        Self::EMULATIONS.iter().find(|(_, machine)| *machine == self).map_or("", |(name, _)| name)
    }

    pub fn format_name(self) -> &'static str {
        self.cpu().format_name
    }

    pub fn triple(self) -> &'static str {
        self.cpu().triple
    }

    /// Fails unless an input with this `e_machine` can be linked.
    pub fn check(self, number: u16) -> Result<()> {
        let name = |number| match number {
            EM_X86_64 => "x86-64".to_owned(),
            EM_AARCH64 => "AArch64".to_owned(),
            EM_RISCV => "RISC-V".to_owned(),
            _ => format!("ELF machine {number}"),
        };
        if number != self.cpu().number {
            bail!("incompatible file: it is for {}, and this link is for {}", name(number), name(self.cpu().number));
        }
        Ok(())
    }
}

pub(crate) struct Cpu {
    pub number: u16,
    pub format_name: &'static str,
    pub triple: &'static str,
    pub interpreter: &'static str,
    pub max_page_size: u64,
    /// Where an executable with a fixed address starts.
    pub image_base: u64,
    /// Fills the gaps in code. Those in `.init` are run, so it must do nothing.
    pub code_fill: &'static [u8],
    pub relocations: RelocationTypes,
    pub relocation_name: fn(u32) -> Option<&'static str>,
    /// Where the thread pointer points, from the TLS segment's address, size and alignment.
    pub thread_pointer: fn(u64, u64, u64) -> u64,
    /// How far into a module's TLS block its offsets count from.
    pub tls_offset_bias: u64,
    /// `_GLOBAL_OFFSET_TABLE_` is the start of `.got.plt` rather than of `.got`.
    pub got_base_is_got_plt: bool,
    pub got_plt_header_slots: u64,
    /// The GNU property whose bits say which control-flow protections all code supports.
    pub feature_property: u32,
    /// The bits of it that an object gives in its attributes section instead.
    pub features_in_attributes: fn(&[u8]) -> Result<u32>,
    /// The bits of it that the linker's own code lives up to.
    pub supported_features: u32,
    /// Picks the PLT from that property's bits.
    pub plt: fn(u32, &super::options::Options) -> &'static PltStyle,
    /// The dynamic tag that says that a function in the PLT has a calling convention which lazy binding would break.
    pub variant_call_tag: Option<u64>,
    /// The assembler leaves distances between its own labels to the linker, so objects are full of such symbols.
    pub subtracts_labels: bool,
    /// The output's `e_flags`.
    pub file_flags: fn(&Link) -> u32,
    /// The output's attributes section, which may be empty. Fails if the inputs' ABIs conflict.
    pub attributes: fn(&Link) -> Result<Vec<u8>>,
}

/// The relocation types that CPU-neutral code reads or writes.
pub(crate) struct RelocationTypes {
    pub absolute32: u32,
    pub absolute: u32,
    pub relative: u32,
    pub ifunc: u32,
    pub got_slot: u32,
    pub jump_slot: u32,
    pub copy: u32,
    pub tls_module: u32,
    pub tls_module_offset: u32,
    pub tls_offset: u32,
    pub tls_descriptor: u32,
}

/// The addresses that a PLT entry is made from.
#[derive(Clone, Copy)]
pub(crate) struct PltSite {
    pub address: u64,
    /// The entry's GOT slot; for the header, the start of `.got.plt`.
    pub slot: u64,
    pub header: u64,
    pub index: u32,
}

pub(crate) struct PltStyle {
    pub header_size: u64,
    pub entry_size: u64,
    /// The size of a bare jump through a slot, as `.plt.got` and `.plt.sec` hold.
    pub jump_size: u64,
    /// Calls go to a jump in `.plt.sec`, and `.plt` serves only lazy binding.
    pub is_split: bool,
    pub write_header: fn(&mut [u8], PltSite),
    pub write_entry: fn(&mut [u8], PltSite),
    pub write_jump: fn(&mut [u8], PltSite),
    /// What a slot holds until it is bound.
    pub unbound: fn(PltSite) -> u64,
    /// Entries for the dynamic section that tell the loader of this style.
    pub dynamic_tags: &'static [u64],
}

/// What a relocation needs of its symbol, whatever the CPU.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Nothing but that the symbol's section stays.
    None,
    /// The address in a whole word, which the loader can fill in.
    Absolute,
    /// The address in a field that the loader cannot fill in.
    AbsoluteNarrow,
    /// The address, as a distance from somewhere else in the output.
    Relative,
    /// The address, or that of a PLT entry.
    Call,
    /// The address of a GOT slot that holds the symbol's.
    Got,
    Size,
    /// The address of the GOT slots for general dynamic access.
    TlsIndex,
    /// The address of the GOT slots for local dynamic access.
    TlsModule,
    TlsDescriptor,
    /// The address of a GOT slot that holds the offset from the thread pointer.
    TlsOffsetSlot,
    /// The offset from the thread pointer.
    TlsOffset,
    /// The offset in the module's block.
    TlsModuleOffset,
    /// The offset of the module's block from the thread pointer.
    TlsBlockOffset,
    Unknown,
}

impl Kind {
    /// Whether it asks for GOT slots that belong to the symbol.
    #[inline]
    fn is_slot_of_symbol(self) -> bool {
        matches!(self, Self::Got | Self::TlsIndex | Self::TlsDescriptor | Self::TlsOffsetSlot)
    }
}

/// A relocation, decoded. Scanning and writing decode it by the same function, so they cannot disagree.
#[derive(Clone, Copy)]
pub(crate) struct Reference {
    pub kind: Kind,
    /// Which of the CPU's instruction rewrites applies; 0 is none.
    pub rewrite: u8,
    /// The rewrite also replaces the code that the next relocation is for.
    pub takes_next: bool,
}

impl From<Kind> for Reference {
    #[inline]
    fn from(kind: Kind) -> Self {
        Self { kind, rewrite: 0, takes_next: false }
    }
}

/// The facts of the link that decide rewrites.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mode {
    pub is_executable: bool,
    pub is_pic: bool,
    pub relax: bool,
    /// TLS descriptors give way to cheaper code. They must where there is no loader to fill them in.
    pub rewrites_descriptors: bool,
}

/// A relocation in its section, as the input has it.
#[derive(Clone, Copy)]
pub(crate) struct Site<'s> {
    pub code: &'s [u8],
    pub relocation: &'s Rela,
    pub next: Option<&'s Rela>,
}

#[derive(Clone, Copy)]
pub(crate) struct Operands {
    /// What the [`Kind`] asks for.
    pub target: u64,
    pub addend: i64,
    pub place: u64,
    pub got_base: u64,
}

pub(crate) enum Fault {
    OutOfRange {
        value: i64,
        min: i64,
        max: i64,
    },
    Misaligned {
        value: u64,
        align: u64,
    },
    OutsideSection,
    /// The slot would have to hold the symbol plus an addend.
    SlotWithAddend,
    /// It is one of a pair, and the other is missing.
    Unpaired,
    /// The code is not what the ABI prescribes for the relocation.
    UnexpectedCode,
}

pub(crate) trait Arch: Sized {
    const CPU: &'static Cpu;

    /// Whether the type is the target's distance from the place, in a signed 32-bit word. Where most relocations are,
    /// a shortcut for them spares the loops a branch that cannot be predicted.
    #[inline(always)]
    fn is_distance32(_kind: u32) -> bool {
        false
    }

    fn decode(site: Site, target: Flags, mode: Mode) -> Reference;

    /// Applies a relocation of type `kind` at `out[at]`.
    fn patch(out: &mut [u8], at: usize, kind: u32, reference: Reference, operands: Operands) -> Result<(), Fault>;

    /// The sections whose code must change to suit the present addresses.
    fn revise(_: &Image) -> Result<Vec<Edit>> {
        Ok(Vec::new())
    }

    /// Writes an input section, relocated and with its edits, into `out`, which has its size.
    #[inline(always)]
    fn write_section(section: &Relocator, out: &mut [u8]) -> Result<()> {
        section.write::<Self>(out)
    }

    /// For `--emit-relocs`: the relocations of code as `write_section` has changed it, at their offsets in the input.
    fn edited_relocations<'a>(section: &Relocator<'_, 'a>) -> Cow<'a, [Rela]> {
        section.relocations().into()
    }

    /// The relocation that `--emit-relocs` shows once `reference` is applied. `is_next` is for the relocation that a
    /// rewrite takes along.
    fn describe_rewrite(relocation: Rela, _reference: Reference, _is_next: bool) -> Rela {
        relocation
    }
}

#[inline]
pub(crate) fn put<const N: usize>(out: &mut [u8], at: usize, bytes: [u8; N]) -> Result<(), Fault> {
    *out.get_mut(at..).and_then(<[u8]>::first_chunk_mut).ok_or(Fault::OutsideSection)? = bytes;
    Ok(())
}

#[inline]
fn get<const N: usize>(bytes: &[u8], at: usize) -> Result<[u8; N], Fault> {
    bytes.get(at..).and_then(<[u8]>::first_chunk).copied().ok_or(Fault::OutsideSection)
}

#[inline]
fn aligned(value: u64, align: u64) -> Result<u64, Fault> {
    if value & (align - 1) == 0 { Ok(value) } else { Err(Fault::Misaligned { value, align }) }
}

#[inline]
fn unsigned(value: u64, bits: u32) -> Result<u64, Fault> {
    in_range(value, 0, (1 << bits) - 1)
}

#[inline]
pub(crate) fn in_range(value: u64, min: i64, max: i64) -> Result<u64, Fault> {
    if (min..=max).contains(&(value as i64)) {
        Ok(value)
    } else {
        Err(Fault::OutOfRange { value: value as i64, min, max })
    }
}

/// Checks that the value fits a signed field.
#[inline]
pub(crate) fn signed(value: u64, bits: u32) -> Result<u64, Fault> {
    in_range(value, -1 << (bits - 1), (1 << (bits - 1)) - 1)
}

/// Checks that the value fits a field that may be read as signed or as unsigned.
#[inline]
pub(crate) fn either_sign(value: u64, bits: u32) -> Result<u64, Fault> {
    in_range(value, -1 << (bits - 1), (1 << bits) - 1)
}

/// Declares a CPU's relocation types, and `relocation_name` for messages.
macro_rules! relocation_types {
    ($prefix:literal: $($name:ident $(as $spelling:literal)? = $value:literal),* $(,)?) => {
        $(const $name: u32 = $value;)*

        fn relocation_name(kind: u32) -> Option<&'static str> {
            match kind {
                $($name => Some([$(concat!($prefix, $spelling),)? concat!($prefix, stringify!($name))][0]),)*
                _ => None,
            }
        }
    };
}
pub(crate) use relocation_types;
