//! Mach-O load commands.

mod fixups;
mod relocations;

use object::read::macho::{LoadCommandVariant, MachHeader, MachOFile};
use object::{Endianness, macho};

pub(super) use fixups::load;
pub(super) use relocations::{bind_symbol_pointers, relocate};

use super::{Damage, Headers, Image, Kind, hex, lossy};

/// Calls a generic function on a 32-bit or 64-bit Mach-O file.
macro_rules! by_width {
    ($file:expr, $function:ident($($argument:expr),*)) => {
        match $file {
            object::File::MachO32(file) => $function(file, $($argument),*),
            object::File::MachO64(file) => $function(file, $($argument),*),
            _ => Err("not a Mach-O file".into()),
        }
    };
}
use by_width;

pub(super) fn read_headers(image: &mut Image<'_>) -> Result<(), Damage> {
    image.read_common_headers()?;
    let Some(file) = &image.file else { return Ok(()) };
    (image.arch, image.kind) = by_width!(file, read_commands(&mut image.headers))?;
    Ok(())
}

fn read_commands<Mach: MachHeader<Endian = Endianness>>(
    file: &MachOFile<'_, Mach>,
    headers: &mut Headers,
) -> Result<(&'static str, Kind), Damage> {
    let endian = file.endian();
    let mut commands = file.macho_load_commands()?;
    while let Some(command) = commands.next()? {
        let string = |string| command.string(endian, string).map(lossy);
        match command.variant()? {
            LoadCommandVariant::Dylib(library) => headers.libraries.push(string(library.dylib.name)?),
            LoadCommandVariant::IdDylib(library) => headers.install_name = Some(string(library.dylib.name)?),
            LoadCommandVariant::LoadDylinker(loader) => headers.interpreter = Some(string(loader.name)?),
            LoadCommandVariant::Rpath(path) => headers.run_paths.push(string(path.path)?),
            LoadCommandVariant::Uuid(uuid) => headers.build_id = Some(hex(&uuid.uuid)),
            LoadCommandVariant::EncryptionInfo32(info) => headers.encrypted |= info.cryptid.get(endian) != 0,
            LoadCommandVariant::EncryptionInfo64(info) => headers.encrypted |= info.cryptid.get(endian) != 0,
            LoadCommandVariant::BuildVersion(build, _) => {
                headers.platform = Some(platform(build.platform.get(endian), build.minos.get(endian)));
            }
            LoadCommandVariant::VersionMin(least) => {
                let system = match command.cmd() {
                    macho::LC_VERSION_MIN_MACOSX => macho::PLATFORM_MACOS,
                    macho::LC_VERSION_MIN_IPHONEOS => macho::PLATFORM_IOS,
                    macho::LC_VERSION_MIN_TVOS => macho::PLATFORM_TVOS,
                    _ => macho::PLATFORM_WATCHOS,
                };
                headers.platform = Some(platform(system, least.version.get(endian)));
            }
            _ => {}
        }
    }
    let header = file.macho_header();
    let kind = match header.filetype(endian) {
        macho::MH_OBJECT => Kind::Object,
        macho::MH_EXECUTE => Kind::Executable,
        macho::MH_DYLIB | macho::MH_BUNDLE | macho::MH_DYLINKER => Kind::Library,
        _ => Kind::Other,
    };
    Ok((arch_name(header.cputype(endian), header.cpusubtype(endian).id()), kind))
}

fn arch_name(cpu: macho::CpuType, subtype: macho::CpuSubtypeId) -> &'static str {
    match (cpu, subtype) {
        (macho::CPU_TYPE_X86_64, macho::CPU_SUBTYPE_X86_64_H) => "x86_64h",
        (macho::CPU_TYPE_X86_64, _) => "x86_64",
        (macho::CPU_TYPE_X86, _) => "i386",
        (macho::CPU_TYPE_ARM64, macho::CPU_SUBTYPE_ARM64E) => "arm64e",
        (macho::CPU_TYPE_ARM64, _) => "arm64",
        (macho::CPU_TYPE_ARM64_32, _) => "arm64_32",
        (macho::CPU_TYPE_ARM, macho::CPU_SUBTYPE_ARM_V6) => "armv6",
        (macho::CPU_TYPE_ARM, macho::CPU_SUBTYPE_ARM_V7) => "armv7",
        (macho::CPU_TYPE_ARM, macho::CPU_SUBTYPE_ARM_V7S) => "armv7s",
        (macho::CPU_TYPE_ARM, macho::CPU_SUBTYPE_ARM_V7K) => "armv7k",
        (macho::CPU_TYPE_ARM, _) => "arm",
        (macho::CPU_TYPE_POWERPC, _) => "ppc",
        (macho::CPU_TYPE_POWERPC64, _) => "ppc64",
        _ => "unknown",
    }
}

fn platform(system: macho::Platform, version: macho::Version) -> String {
    const NAMES: [&str; 12] = [
        "macOS",
        "iOS",
        "tvOS",
        "watchOS",
        "bridgeOS",
        "Mac Catalyst",
        "iOS simulator",
        "tvOS simulator",
        "watchOS simulator",
        "DriverKit",
        "visionOS",
        "visionOS simulator",
    ];
    let name = NAMES.get((system.0 as usize).wrapping_sub(1)).unwrap_or(&"unknown platform");
    match (version.0 >> 16, version.0 >> 8 & 0xff, version.0 & 0xff) {
        (major, minor, 0) => format!("{name} {major}.{minor}"),
        (major, minor, patch) => format!("{name} {major}.{minor}.{patch}"),
    }
}
