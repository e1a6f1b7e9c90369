//! Readers of the files that a link takes.

pub(super) mod dwarf;
pub(super) mod dylib;
pub(super) mod object;
pub(super) mod stub;
mod yaml;

use ::object::LittleEndian as LE;
use ::object::macho::{self, MachHeader64};
use ::object::read::macho::{FatArch, LoadCommandData, MachHeader, MachOFatFile};

use super::target::{Arch, Cpu, Deployment, Platform, Version, arch_name};
use crate::archive;
use crate::diagnostics::{Error, Result, bail, error};

pub(super) type Header = MachHeader64<LE>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Object,
    /// A dylib or an executable.
    Linked,
    Archive,
    TextStub,
    /// Mach-O for a CPU that kld cannot link.
    ThirtyTwoBit,
}

pub(super) fn corrupt(cause: ::object::Error) -> Error {
    error!("corrupt Mach-O file: {cause}")
}

pub(super) fn identify(data: &[u8]) -> Result<Kind> {
    let text = data.strip_prefix(b"\xef\xbb\xbf").unwrap_or(data).trim_ascii_start();
    Ok(match data.first_chunk() {
        Some([0xcf, 0xfa, 0xed, 0xfe]) => match header(data)?.filetype(LE) {
            macho::MH_OBJECT => Kind::Object,
            macho::MH_DYLIB | macho::MH_DYLIB_STUB | macho::MH_EXECUTE | macho::MH_BUNDLE => Kind::Linked,
            other => bail!("cannot link a file of type {other:?}"),
        },
        Some([0xce, 0xfa, 0xed, 0xfe]) => Kind::ThirtyTwoBit,
        Some(b"BC\xc0\xde" | [0xde, 0xc0, 0x17, 0x0b]) => {
            bail!("is LLVM bitcode, and kld has no link-time optimization for Mach-O\n  hint: compile it without -flto")
        }
        Some(b"\x7fELF") => bail!("is an ELF file, and this link makes Mach-O\n  hint: compile it for an Apple target"),
        _ if archive::is_archive(data) => Kind::Archive,
        _ if [&b"---"[..], b"{", b"#", b"%YAML"].iter().any(|start| text.starts_with(start)) => Kind::TextStub,
        _ if data.is_empty() => bail!("the file is empty"),
        _ => bail!("not an object, an archive, a dylib or a text stub"),
    })
}

pub(super) fn header(data: &[u8]) -> Result<&Header> {
    Header::parse(data, 0).map_err(corrupt)
}

pub(super) fn commands(data: &[u8]) -> Result<impl Iterator<Item = Result<LoadCommandData<'_, LE>>>> {
    Ok(header(data)?.load_commands(LE, data, 0).map_err(corrupt)?.map(|command| command.map_err(corrupt)))
}

pub(super) fn header_arch(header: &Header) -> &'static str {
    arch_name(header.cputype(LE), header.cpusubtype(LE))
}

/// Whether code for the architecture `name` can be part of a program for `arch`.
pub(super) fn is_compatible(name: &str, arch: Arch) -> bool {
    name == arch.name || arch.cpu == Cpu::X86_64 && name.starts_with("x86_64")
}

/// The part of a fat file that suits `arch`, or all of a thin file. `Err` inside lists what a fat file has instead.
pub(super) fn slice(data: &[u8], arch: Arch) -> Result<Result<&[u8], String>> {
    match data.first_chunk() {
        Some([0xca, 0xfe, 0xba, 0xbe]) => fat_slice::<macho::FatArch32>(data, arch),
        Some([0xca, 0xfe, 0xba, 0xbf]) => fat_slice::<macho::FatArch64>(data, arch),
        _ => Ok(Ok(data)),
    }
}

fn fat_slice<Fat: FatArch>(data: &[u8], arch: Arch) -> Result<Result<&[u8], String>> {
    let slices = MachOFatFile::<Fat>::parse(data).map_err(corrupt)?.arches();
    let name = |slice: &Fat| arch_name(slice.cputype(), slice.cpusubtype());
    let named = |wanted| slices.iter().find(|slice| name(slice) == wanted);
    Ok(match named(arch.name).or_else(|| named(arch.fallback?)) {
        Some(slice) => Ok(slice.data(data).map_err(corrupt)?),
        None => Err(slices.iter().take(8).map(name).collect::<Vec<_>>().join(" and ")),
    })
}

/// The system that a version command names. `None` for other commands, and for systems that kld does not know.
pub(super) fn deployment(command: LoadCommandData<LE>, header: &Header) -> Result<Option<Deployment>> {
    let (platform, minimum, sdk) = if command.cmd() == macho::LC_BUILD_VERSION {
        let build: &macho::BuildVersionCommand<LE> = command.data().map_err(corrupt)?;
        (Platform::with_id(build.platform.get(LE).0), build.minos, build.sdk)
    } else if let Some(platform) = Platform::with_command(command.cmd(), header.cputype(LE)) {
        let old: &macho::VersionMinCommand<LE> = command.data().map_err(corrupt)?;
        (Some(platform), old.version, old.sdk)
    } else {
        return Ok(None);
    };
    Ok(platform.map(|platform| Deployment {
        platform,
        minimum: Version(minimum.get(LE).0),
        sdk: Version(sdk.get(LE).0),
    }))
}

/// The entry of `built_for` that serves `wanted`, if the file names any system.
pub(super) fn matching_deployment(built_for: &[Deployment], wanted: &Deployment) -> Result<Option<Deployment>> {
    let Some(first) = built_for.first() else { return Ok(None) };
    let own = built_for.iter().find(|own| own.platform == wanted.platform);
    own.map(|own| Some(*own))
        .ok_or_else(|| error!("is built for {}, and this link is for {}", first.platform.name, wanted.platform.name))
}
