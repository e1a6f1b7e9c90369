//! The facts about a platform that layout depends on.

/// A CPU family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Arch {
    /// 64-bit x86.
    X86_64,
    /// 64-bit Arm.
    Aarch64,
    /// 32-bit x86.
    X86,
    /// 32-bit Arm, and any other CPU with 32-bit pointers.
    Arm,
}

/// An operating system family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Os {
    /// Apple's systems, where Swift shares objects with Objective-C.
    Darwin,
    /// Linux and the other ELF systems.
    Linux,
    /// Windows.
    Windows,
}

/// An era of Swift's layout rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Abi {
    /// Swift 5 and later.
    Stable,
    /// Swift 4.2.
    Swift4_2,
    /// Swift 3.0 to 4.1, as shipped.
    Swift3,
    /// The rules as the ABI document of 2017 states them.
    Document2017,
}

/// The platform and era to lay types out for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Target {
    /// The CPU.
    pub arch: Arch,
    /// The operating system.
    pub os: Os,
    /// The era.
    pub abi: Abi,
}

impl Target {
    /// The target with these three parts.
    pub const fn new(arch: Arch, os: Os, abi: Abi) -> Self {
        Self { arch, os, abi }
    }

    /// The size of a pointer in bytes.
    pub const fn pointer_size(self) -> u64 {
        match self.arch {
            Arch::X86_64 | Arch::Aarch64 => 8,
            Arch::X86 | Arch::Arm => 4,
        }
    }

    /// The size of the metadata pointer and reference counts that start every class instance.
    pub const fn object_header_size(self) -> u64 {
        match self.abi {
            Abi::Stable | Abi::Swift4_2 => 2 * self.pointer_size(),
            Abi::Swift3 | Abi::Document2017 => self.pointer_size() + 8,
        }
    }

    pub(super) fn has_objc(self) -> bool {
        self.os == Os::Darwin
    }

    /// Whether an Objective-C reference may hold a value in place of an address, which leaves no bit spare.
    pub(super) fn has_tagged_pointers(self) -> bool {
        self.has_objc() && self.pointer_size() == 8
    }

    /// The number of low bits that mark a tagged pointer, and so stay clear in an extra inhabitant.
    pub(super) fn reserved_low_bits(self) -> u32 {
        u32::from(self.has_objc() && self.arch == Arch::X86_64)
    }

    /// The lowest address that can be mapped.
    pub(super) fn least_valid_pointer(self) -> u64 {
        if self.os == Os::Darwin && self.pointer_size() == 8 { 1 << 32 } else { 4096 }
    }

    /// The bits that are clear in every pointer to an object, to metadata or to a witness table.
    pub(super) fn pointer_spare_bits(self) -> u64 {
        match (self.abi, self.arch) {
            (Abi::Document2017, _) => 0,
            (Abi::Stable, Arch::Aarch64) => 0xF000_0000_0000_0007,
            (_, Arch::X86_64 | Arch::Aarch64) => 0xFF00_0000_0000_0007,
            (_, Arch::X86 | Arch::Arm) => 3,
        }
    }
}
