//! The four targets, and what each can do.

use std::fmt;
use std::str::FromStr;

use crate::error::unsupported;
use crate::{CallConv, CpuOp, Error, Result, TlsModel};

/// A CPU architecture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Arch {
    /// x86-64.
    X86_64,
    /// 64-bit Arm.
    Aarch64,
}

/// An object file format, and with it an operating system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// ELF, for Linux.
    Elf,
    /// Mach-O, for macOS.
    MachO,
}

/// Something that not every target has. See [`Target::supports`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// Weak definitions and weak references.
    Weak,
    /// [`Visibility::Protected`](crate::Visibility::Protected).
    ProtectedVisibility,
    /// [`Declaration::link_once`](crate::Declaration::link_once).
    Comdat,
    /// [`Module::define_common`](crate::Module::define_common).
    Common,
    /// Sections whose equal strings or constants the linker merges.
    MergeSections,
    /// A priority in [`Module::constructor`](crate::Module::constructor).
    ConstructorPriority,
    /// [`Module::define_ifunc`](crate::Module::define_ifunc).
    Ifunc,
    /// Thread-local data that asks for this model.
    ThreadLocal(TlsModel),
    /// Functions with this calling convention.
    CallConv(CallConv),
    /// This instruction, outside the kernel.
    Cpu(CpuOp),
    /// Loads and stores at any alignment.
    UnalignedMemory,
    /// 128 bytes below the stack pointer that signal handlers leave alone. kgen's own code never uses them.
    RedZone,
    /// Vector registers, for inline assembly.
    Simd,
    /// Freshly written code runs without a cache flush.
    CoherentInstructionCache,
    /// Signed return addresses.
    PointerAuthentication,
    /// Landing pads for indirect branches.
    BranchProtection,
    /// Windows DLL import and export.
    DllImportExport,
    /// WebAssembly imports.
    WasmImport,
    /// Functions that the CPU enters on an interrupt.
    InterruptHandler,
    /// Turning interrupts off and on, which only a kernel may do.
    InterruptControl,
}

/// The shape of C's `va_list`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VaListKind {
    /// One pointer into the stack arguments.
    Pointer,
    /// AAPCS64's record of 32 bytes.
    Aapcs64,
    /// System V's record of 24 bytes.
    SystemV,
}

/// A CPU and an object format. Parse one from a triple such as `aarch64-linux-gnu` or `arm64-apple-macos13`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    arch: Arch,
    format: Format,
    macos_version: (u16, u8, u8),
}

impl Target {
    /// Every CPU with every format.
    pub const ALL: &[Self] = &[
        Self::new(Arch::X86_64, Format::Elf),
        Self::new(Arch::Aarch64, Format::Elf),
        Self::new(Arch::X86_64, Format::MachO),
        Self::new(Arch::Aarch64, Format::MachO),
    ];

    /// A target. Its Mach-O objects ask for macOS 11, the first that runs on both CPUs.
    pub const fn new(arch: Arch, format: Format) -> Self {
        Self { arch, format, macos_version: (11, 0, 0) }
    }

    /// The machine that this program runs on.
    pub fn host() -> Result<Self> {
        format!("{}-{}", std::env::consts::ARCH, std::env::consts::OS).parse()
    }

    /// The CPU.
    pub fn arch(self) -> Arch {
        self.arch
    }

    /// The object format.
    pub fn format(self) -> Format {
        self.format
    }

    /// The size of a pointer in bytes.
    pub fn pointer_size(self) -> u64 {
        8
    }

    /// What the format puts in front of a C name: `_` on Mach-O, nothing on ELF.
    pub fn c_prefix(self) -> &'static str {
        match self.format {
            Format::Elf => "",
            Format::MachO => "_",
        }
    }

    /// How the linker spells the C name `name`.
    pub fn c_name(self, name: &str) -> String {
        [self.c_prefix(), name].concat()
    }

    /// The shape of `va_list` in the target's C convention.
    pub fn va_list_kind(self) -> VaListKind {
        match (self.arch, self.format) {
            (Arch::X86_64, _) => VaListKind::SystemV,
            (Arch::Aarch64, Format::Elf) => VaListKind::Aapcs64,
            (Arch::Aarch64, Format::MachO) => VaListKind::Pointer,
        }
    }

    /// The size of the C library's `jmp_buf`, which is aligned as a pointer is.
    pub fn jump_buffer_size(self) -> u64 {
        match (self.arch, self.format) {
            (Arch::X86_64, Format::Elf) => 200,
            (Arch::Aarch64, Format::Elf) => 312,
            (Arch::X86_64, Format::MachO) => 148,
            (Arch::Aarch64, Format::MachO) => 192,
        }
    }

    /// Whether kgen can emit `feature` for this target.
    pub fn supports(self, feature: Feature) -> bool {
        use Feature::*;
        match feature {
            Weak | Comdat | Common | MergeSections | ThreadLocal(_) | UnalignedMemory | Simd => true,
            ProtectedVisibility | ConstructorPriority | Ifunc => self.format == Format::Elf,
            CallConv(self::CallConv::C) => true,
            CallConv(self::CallConv::SystemV | self::CallConv::Win64) => self.arch == Arch::X86_64,
            CallConv(self::CallConv::Aapcs64) => self.arch == Arch::Aarch64,
            RedZone => self.arch == Arch::X86_64 || self.format == Format::MachO,
            CoherentInstructionCache => self.arch == Arch::X86_64,
            PointerAuthentication
            | BranchProtection
            | DllImportExport
            | WasmImport
            | InterruptHandler
            | InterruptControl => false,
            Cpu(CpuOp::WaitForInterrupt | CpuOp::WaitForEvent | CpuOp::SendEvent) => self.arch == Arch::Aarch64,
            Cpu(_) => true,
        }
    }

    pub(crate) fn require(self, feature: Feature, description: &str) -> Result<()> {
        if self.supports(feature) { Ok(()) } else { Err(unsupported!("{self} has no {description}")) }
    }

    pub(crate) fn macos_version(self) -> (u16, u8, u8) {
        self.macos_version
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(triple: &str) -> Result<Self> {
        parse_triple(triple).ok_or_else(|| {
            unsupported!(
                "unsupported target `{triple}`: expected x86_64 or aarch64 (arm64) with -linux-gnu or -apple-macos"
            )
        })
    }
}

fn parse_triple(triple: &str) -> Option<Target> {
    let parts: Vec<&str> = triple.split('-').collect();
    let arch = match parts[0] {
        "x86_64" | "amd64" => Arch::X86_64,
        "aarch64" | "arm64" => Arch::Aarch64,
        _ => return None,
    };
    match parts[1..] {
        ["linux"] | ["linux", "gnu" | "musl"] | [_, "linux"] | [_, "linux", "gnu" | "musl"] => {
            Some(Target::new(arch, Format::Elf))
        }
        [system] | [_, system] => {
            let target = Target::new(arch, Format::MachO);
            if let Some(kernel_version) = system.strip_prefix("darwin") {
                return (kernel_version.is_empty() || parse_version(kernel_version).is_some()).then_some(target);
            }
            match system.strip_prefix("macosx").or_else(|| system.strip_prefix("macos"))? {
                "" => Some(target),
                version => Some(Target { macos_version: parse_version(version)?, ..target }),
            }
        }
        _ => None,
    }
}

fn parse_version(text: &str) -> Option<(u16, u8, u8)> {
    let mut parts = text.splitn(3, '.');
    let major = parts.next()?.parse().ok()?;
    let mut minor = || parts.next().unwrap_or("0").parse().ok();
    Some((major, minor()?, minor()?))
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.arch, self.format) {
            (Arch::X86_64, Format::Elf) => "x86_64-linux-gnu",
            (Arch::Aarch64, Format::Elf) => "aarch64-linux-gnu",
            (Arch::X86_64, Format::MachO) => "x86_64-apple-macos",
            (Arch::Aarch64, Format::MachO) => "arm64-apple-macos",
        })?;
        let (major, minor, patch) = self.macos_version;
        if *self == Self::new(self.arch, self.format) { Ok(()) } else { write!(f, "{major}.{minor}.{patch}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn triples() {
        let canonical = |triple: &str| triple.parse::<Target>().map(|target| target.to_string()).ok();
        for (triple, expected) in [
            ("x86_64-unknown-linux-gnu", "x86_64-linux-gnu"),
            ("arm64-linux", "aarch64-linux-gnu"),
            ("aarch64-apple-darwin23.1.0", "arm64-apple-macos"),
            ("arm64-macos", "arm64-apple-macos"),
            ("x86_64-apple-macosx10.15", "x86_64-apple-macos10.15.0"),
        ] {
            assert_eq!(canonical(triple).as_deref(), Some(expected));
        }
        for triple in ["", "x86_64", "riscv64-linux-gnu", "x86_64-linux-gnux32", "arm64-apple-ios", "arm64-macos1.x"] {
            assert_eq!(canonical(triple), None, "{triple}");
        }
    }
}
