//! The CPU, the operating system and its oldest version that the output is for.

use std::fmt;

use object::macho;

use crate::diagnostics::{Result, bail, error};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Cpu {
    X86_64,
    Arm64,
}

/// A value of `-arch`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct Arch {
    pub name: &'static str,
    pub cpu: Cpu,
    pub subtype: u32,
    /// The architecture whose libraries serve when one has nothing for this one.
    pub fallback: Option<&'static str>,
}

const ARCHS: [Arch; 3] = [
    Arch { name: "arm64", cpu: Cpu::Arm64, subtype: 0, fallback: Some("arm64e") },
    Arch { name: "x86_64", cpu: Cpu::X86_64, subtype: 3, fallback: None },
    Arch { name: "x86_64h", cpu: Cpu::X86_64, subtype: 8, fallback: Some("x86_64") },
];

impl Arch {
    pub fn named(name: &str) -> Result<Arch> {
        let arch = ARCHS.into_iter().find(|arch| arch.name == name);
        arch.ok_or_else(|| error!("unsupported architecture {name}: kld links arm64, x86_64 and x86_64h"))
    }

    pub fn cpu_type(self) -> macho::CpuType {
        match self.cpu {
            Cpu::X86_64 => macho::CPU_TYPE_X86_64,
            Cpu::Arm64 => macho::CPU_TYPE_ARM64,
        }
    }

    pub fn page_size(self) -> u64 {
        match self.cpu {
            Cpu::X86_64 => 0x1000,
            Cpu::Arm64 => 0x4000,
        }
    }
}

/// The name of the architecture in a file's header.
pub(super) fn arch_name(cpu_type: macho::CpuType, subtype: macho::CpuSubtype) -> &'static str {
    match (cpu_type, subtype.0 & 0x00ff_ffff) {
        (macho::CPU_TYPE_ARM64, 0 | 1) => "arm64",
        (macho::CPU_TYPE_ARM64, 2) => "arm64e",
        (macho::CPU_TYPE_X86_64, 8) => "x86_64h",
        (macho::CPU_TYPE_X86_64, _) => "x86_64",
        (macho::CPU_TYPE_X86, _) => "i386",
        (macho::CPU_TYPE_ARM, _) => "32-bit Arm",
        (macho::CPU_TYPE_ARM64_32, _) => "arm64_32",
        _ => "an unknown CPU",
    }
}

/// `X.Y.Z`, packed into 16, 8 and 8 bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default, Debug)]
pub(super) struct Version(pub u32);

impl Version {
    pub const fn new(major: u32, minor: u32) -> Version {
        Version(major << 16 | minor << 8)
    }

    pub fn parse(text: &str) -> Result<Version> {
        Ok(Version(pack_version(text, &[16, 8, 8])? as u32))
    }

    /// Libraries have versions with more and larger parts than fit, which Apple's tools cut down.
    pub fn parse_clamped(text: &str) -> Result<Version> {
        let parts: Result<Vec<u64>, _> = text.split('.').map(str::parse).collect();
        let parts = parts.map_err(|_| error!("malformed version {text}"))?;
        let part = |index: usize, limit: u64| parts.get(index).map_or(0, |&part| part.min(limit) as u32);
        Ok(Version(part(0, 0xffff) << 16 | part(1, 0xff) << 8 | part(2, 0xff)))
    }
}

/// Packs dotted numbers into fields of the given widths.
pub(super) fn pack_version(text: &str, widths: &[u32]) -> Result<u64> {
    let mut parts = text.split('.');
    let mut packed = 0;
    for width in widths {
        match parts.next().map_or(Ok(0), str::parse::<u64>) {
            Ok(part) if part >> width == 0 => packed = packed << width | part,
            _ => bail!("malformed version {text}"),
        }
    }
    if parts.next().is_some() {
        bail!("malformed version {text}: it has more than {} parts", widths.len());
    }
    Ok(packed)
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.0 >> 16, self.0 >> 8 & 0xff)?;
        if self.0 & 0xff == 0 { Ok(()) } else { write!(f, ".{}", self.0 & 0xff) }
    }
}

/// An operating system, with the versions from which it reads newer formats.
#[derive(PartialEq, Debug)]
pub(super) struct Platform {
    pub id: u32,
    /// As in `-platform_version`.
    pub name: &'static str,
    /// As in text stubs of version 4 and 5, and of version 3.
    pub stub_names: [&'static str; 2],
    pub chained_fixups: Version,
    pub data_const: Version,
    /// The command that came before `LC_BUILD_VERSION`, and the first version not to need it.
    pub version_min: Option<(macho::LoadCommandType, Version)>,
    /// The App Store encrypts its programs.
    pub is_encrypted: bool,
}

const fn platform(
    id: u32,
    name: &'static str,
    stub_names: [&'static str; 2],
    [chained_fixups, data_const]: [Version; 2],
    version_min: Option<(macho::LoadCommandType, Version)>,
) -> Platform {
    Platform { id, name, stub_names, chained_fixups, data_const, version_min, is_encrypted: matches!(id, 2..=4 | 11) }
}

const PLATFORMS: [Platform; 10] = {
    use macho::{LC_VERSION_MIN_IPHONEOS as IOS, LC_VERSION_MIN_MACOSX as MACOS};
    use macho::{LC_VERSION_MIN_TVOS as TVOS, LC_VERSION_MIN_WATCHOS as WATCHOS};
    const fn v(major: u32) -> Version {
        Version::new(major, 0)
    }
    [
        platform(1, "macos", ["macos", "macosx"], [v(13), Version::new(10, 15)], Some((MACOS, Version::new(10, 14)))),
        platform(2, "ios", ["ios", "ios"], [Version::new(13, 4), v(13)], Some((IOS, v(12)))),
        platform(3, "tvos", ["tvos", "tvos"], [v(14), v(13)], Some((TVOS, v(12)))),
        platform(4, "watchos", ["watchos", "watchos"], [v(7), v(6)], Some((WATCHOS, v(5)))),
        platform(6, "mac-catalyst", ["maccatalyst", "iosmac"], [v(16), v(13)], None),
        platform(7, "ios-simulator", ["ios-simulator", "ios"], [v(16), v(13)], Some((IOS, v(13)))),
        platform(8, "tvos-simulator", ["tvos-simulator", "tvos"], [v(15), v(13)], Some((TVOS, v(13)))),
        platform(9, "watchos-simulator", ["watchos-simulator", "watchos"], [v(8), v(6)], Some((WATCHOS, v(6)))),
        platform(11, "xros", ["xros", "xros"], [v(1), v(1)], None),
        platform(12, "xros-simulator", ["xros-simulator", "xros"], [v(1), v(1)], None),
    ]
};

impl Platform {
    pub const MACOS: &Platform = &PLATFORMS[0];

    pub fn named(name: &str) -> Result<&'static Platform> {
        let wanted = name.to_lowercase().replace([' ', '_'], "-").replace("visionos", "xros");
        let is_match =
            |p: &&Platform| p.name == wanted || p.stub_names.contains(&&*wanted) || p.id.to_string() == wanted;
        let names = || PLATFORMS.iter().map(|platform| platform.name).collect::<Vec<_>>().join(", ");
        PLATFORMS.iter().find(is_match).ok_or_else(|| error!("unknown platform {name}: kld knows {}", names()))
    }

    pub fn with_id(id: u32) -> Option<&'static Platform> {
        PLATFORMS.iter().find(|platform| platform.id == id)
    }

    /// The platform of a file with an old version command, where only the CPU tells a simulator from a device.
    pub fn with_command(command: macho::LoadCommandType, cpu_type: macho::CpuType) -> Option<&'static Platform> {
        let mut users = PLATFORMS.iter().filter(|platform| platform.version_min.is_some_and(|(own, _)| own == command));
        if cpu_type == macho::CPU_TYPE_X86_64 { users.next_back() } else { users.next() }
    }

    /// Mac Catalyst programs run on macOS, and use its libraries.
    pub fn borrows_from(&self) -> Option<&'static Platform> {
        (self.name == "mac-catalyst").then_some(Platform::MACOS)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Deployment {
    pub platform: &'static Platform,
    pub minimum: Version,
    pub sdk: Version,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub arch: Arch,
    pub deployment: Deployment,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.arch.name, self.deployment.platform.name)
    }
}
