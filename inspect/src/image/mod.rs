//! One view of ELF, Mach-O and PE/COFF: executables, libraries, objects, archive members and fat slices.
//!
//! An [`Input`] maps a file and finds the [`Image`]s in it. An image has sections and symbols. The metadata decoders
//! go on to its memory, where a pointer is an address whichever relocation, bind opcode or chained fixup encodes it.

mod budget;
mod bundle;
mod coff;
mod elf;
mod input;
mod macho;
mod memory;
mod objects;
mod symbols;

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

use kabi::metadata::ObjectFormat;
use object::{Architecture, FileKind, Object, ObjectKind, ObjectSection, SectionKind};
use serde::Serialize;

pub(crate) use budget::{Budget, Warnings};
pub use input::Input;
pub(crate) use memory::{Cursor, Fault, Memory, Slot};
pub use symbols::{Binding, Symbol, SymbolKind, Version};

use crate::Error;
use crate::text::hex;

/// An image's container.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// ELF.
    Elf,
    /// Mach-O.
    MachO,
    /// A Windows executable or DLL.
    Pe,
    /// A Windows object, or a member of an import library.
    Coff,
}

impl Format {
    pub(crate) fn family(self) -> ObjectFormat {
        match self {
            Self::Elf => ObjectFormat::Elf,
            Self::MachO => ObjectFormat::MachO,
            Self::Pe | Self::Coff => ObjectFormat::Coff,
        }
    }
}

/// What an image is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// A program.
    Executable,
    /// A shared library or a plug-in.
    Library,
    /// A relocatable object.
    Object,
    /// A core dump, a debug file or the like.
    Other,
}

/// A section of an image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Section<'a> {
    /// Its name.
    pub name: Cow<'a, str>,
    /// Its segment's name, in Mach-O.
    pub segment: Option<String>,
    /// Its address, which is 0 in ELF and COFF objects.
    pub address: u64,
    /// Its size in memory.
    pub size: u64,
    /// Its bytes within [`Image::data`]; `None` for one that is filled with zeros.
    pub file_range: Option<Range<u64>>,
    /// Whether it holds instructions.
    pub is_code: bool,
    /// Whether it holds data that is never written.
    pub is_read_only: bool,
}

/// What an image's headers say of it, beyond its sections.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Headers {
    /// The operating system and its least version, in Mach-O.
    pub platform: Option<String>,
    /// The build ID, UUID or PDB signature, in hexadecimal.
    pub build_id: Option<String>,
    /// The name by which other images ask for this library.
    pub install_name: Option<String>,
    /// The program that loads it.
    pub interpreter: Option<String>,
    /// The libraries that it needs.
    pub libraries: Vec<String>,
    /// The folders in which it asks the loader to look.
    pub run_paths: Vec<String>,
    /// Whether its contents are encrypted, as the App Store's are.
    pub encrypted: bool,
}

/// Where an image is, and what it runs on.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Identity {
    /// The file, with bytes that are not UTF-8 replaced.
    pub path: String,
    /// The archive member.
    pub member: Option<String>,
    /// The container.
    pub format: Format,
    /// The CPU, by the name that its platform's tools use.
    pub arch: &'static str,
}

impl std::fmt::Display for Identity {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} ({})", crate::error::location(Path::new(&self.path), self.member.as_deref()), self.arch)
    }
}

/// One executable, library or object for one CPU.
pub struct Image<'a> {
    path: &'a Path,
    member: Option<String>,
    data: &'a [u8],
    file_offset: u64,
    /// `None` for an ELF file whose section headers are lost, and for a member of an import library.
    file: Option<object::File<'a>>,
    format: Format,
    arch: &'static str,
    kind: Kind,
    pointer_size: u64,
    big_endian: bool,
    sections: Vec<Section<'a>>,
    headers: Headers,
    warnings: Vec<String>,
}

impl<'a> Image<'a> {
    fn parse(path: &'a Path, member: Option<String>, data: &'a [u8], file_offset: u64) -> Result<Self, Error> {
        let format = match FileKind::parse(data) {
            Ok(FileKind::Elf32 | FileKind::Elf64) => Format::Elf,
            Ok(FileKind::MachO32 | FileKind::MachO64) => Format::MachO,
            Ok(FileKind::Pe32 | FileKind::Pe64) => Format::Pe,
            Ok(FileKind::Coff | FileKind::CoffBig | FileKind::CoffImport) => Format::Coff,
            _ => return Err(Error::new(path, member.as_deref(), unknown_format(data))),
        };
        let mut image = Self {
            path,
            member,
            data,
            file_offset,
            file: None,
            format,
            arch: "unknown",
            kind: Kind::Object,
            pointer_size: 8,
            big_endian: false,
            sections: Vec::new(),
            headers: Headers::default(),
            warnings: Vec::new(),
        };
        let parsed = match format {
            Format::Elf => elf::read_headers(&mut image),
            Format::MachO => macho::read_headers(&mut image),
            Format::Pe | Format::Coff => coff::read_headers(&mut image),
        };
        parsed.map_err(|cause| image.error(format_args!("truncated or damaged file: {cause}")))?;
        Ok(image)
    }

    /// Takes what every format has from the `object` crate's view of the file.
    fn read_common_headers(&mut self) -> object::Result<()> {
        let file = object::File::parse(self.data)?;
        self.arch = arch_name(file.architecture(), file.is_little_endian());
        self.pointer_size = if file.is_64() { 8 } else { 4 };
        self.big_endian = !file.is_little_endian();
        self.kind = match file.kind() {
            ObjectKind::Executable => Kind::Executable,
            ObjectKind::Dynamic => Kind::Library,
            ObjectKind::Relocatable => Kind::Object,
            _ => Kind::Other,
        };
        if let Ok(Some(id)) = file.build_id() {
            self.headers.build_id = Some(hex(id));
        }
        let sections = file.sections().map(|section| Section {
            name: String::from_utf8_lossy(section.name_bytes().unwrap_or_default()),
            segment: section.segment_name_bytes().ok().flatten().map(lossy),
            address: section.address(),
            size: section.size(),
            file_range: section.file_range().map(|(start, size)| start..start.saturating_add(size)),
            is_code: section.kind() == SectionKind::Text,
            is_read_only: matches!(
                section.kind(),
                SectionKind::ReadOnlyData | SectionKind::ReadOnlyString | SectionKind::Note
            ) || (section.kind() != SectionKind::Text && section.segment_name() == Ok(Some("__TEXT"))),
        });
        self.sections = sections.collect();
        let mut ranges = self.sections.iter().filter_map(|section| Some((&section.name, section.file_range.clone()?)));
        if let Some((name, _)) = ranges.find(|(_, range)| !range.is_empty() && range.end > self.data.len() as u64) {
            self.warnings.push(format!("the file is truncated: it ends before its section {name} does"));
        }
        self.file = Some(file);
        Ok(())
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(self.path, self.member.as_deref(), cause)
    }

    /// The `object` crate's view of it, if that can read it.
    pub(crate) fn object(&self) -> Option<&object::File<'a>> {
        self.file.as_ref()
    }

    /// The file that holds it.
    pub fn path(&self) -> &'a Path {
        self.path
    }

    /// Its name in the archive that holds it.
    pub fn member(&self) -> Option<&str> {
        self.member.as_deref()
    }

    /// Where it is and what it runs on, as each JSON report starts.
    pub fn identity(&self) -> Identity {
        let path = self.path.to_string_lossy().into_owned();
        Identity { path, member: self.member.clone(), format: self.format, arch: self.arch }
    }

    /// Its own bytes, without the fat header or archive around them.
    pub fn data(&self) -> &'a [u8] {
        self.data
    }

    /// Where those bytes start in the file; 0 for a member of a thin archive.
    pub fn file_offset(&self) -> u64 {
        self.file_offset
    }

    /// Its container.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Its CPU, by the name that its platform's tools use: `aarch64` in ELF, `arm64` or `arm64e` in Mach-O.
    pub fn arch(&self) -> &'static str {
        self.arch
    }

    /// What it is for.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The bytes in a pointer.
    pub fn pointer_size(&self) -> u64 {
        self.pointer_size
    }

    /// Whether the most significant byte comes first.
    pub fn is_big_endian(&self) -> bool {
        self.big_endian
    }

    /// Its sections, in the file's order.
    pub fn sections(&self) -> &[Section<'a>] {
        &self.sections
    }

    /// What its headers say of it.
    pub fn headers(&self) -> &Headers {
        &self.headers
    }

    /// What was wrong with its headers, short of making it unreadable.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Its memory as the loader or the linker would leave it.
    pub(crate) fn memory(&self) -> Result<Memory<'a>, Error> {
        if self.headers.encrypted {
            return Err(
                self.error("the image is encrypted (FairPlay); its metadata can be read only from a decrypted copy")
            );
        }
        let mut memory = Memory::new(self);
        let loaded = match (self.kind, self.format, &self.file) {
            (Kind::Object, _, Some(file)) => objects::load(self, file, &mut memory),
            (_, Format::Elf, _) => elf::load(self, &mut memory),
            (_, _, Some(file @ (object::File::MachO32(_) | object::File::MachO64(_)))) => {
                macho::load(self, file, &mut memory)
            }
            (_, _, Some(file)) => coff::load(self, file, &mut memory),
            (_, _, None) => Ok(()),
        };
        if let Err(cause) = loaded {
            memory.warnings.push(format!("some pointers cannot be followed: {cause}"));
        }
        memory.finish();
        Ok(memory)
    }
}

/// Why a container's tables could not be read.
type Damage = Box<dyn std::error::Error + Send + Sync>;

fn unknown_format(data: &[u8]) -> &'static str {
    match data {
        [] => "the file is empty",
        [b'B', b'C', 0xc0, 0xde, ..] | [0xde, 0xc0, 0x17, 0x0b, ..] => {
            "LLVM bitcode has no metadata yet; compile it first"
        }
        [b'\0', b'a', b's', b'm', ..] => "WebAssembly is not supported",
        [b'P', b'K', 3, 4, ..] => "this is a zip archive; unpack it first",
        [b'd', b'y', b'l', b'd', b'_', ..] => "this is a dyld shared cache, which is not supported",
        [0x7f, b'E', b'L', b'F', ..] | [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] => "truncated or damaged file",
        _ => "not an ELF, Mach-O, PE/COFF or archive file",
    }
}

fn arch_name(architecture: Architecture, little_endian: bool) -> &'static str {
    match architecture {
        Architecture::X86_64 => "x86_64",
        Architecture::X86_64_X32 => "x32",
        Architecture::I386 => "i386",
        Architecture::Aarch64 => "aarch64",
        Architecture::Aarch64_Ilp32 => "arm64_32",
        Architecture::Arm => "arm",
        Architecture::Riscv32 => "riscv32",
        Architecture::Riscv64 => "riscv64",
        Architecture::PowerPc => "ppc",
        Architecture::PowerPc64 if little_endian => "ppc64le",
        Architecture::PowerPc64 => "ppc64",
        Architecture::S390x => "s390x",
        Architecture::Mips => "mips",
        Architecture::Mips64 | Architecture::Mips64_N32 => "mips64",
        Architecture::LoongArch64 => "loongarch64",
        Architecture::Sparc | Architecture::Sparc32Plus => "sparc",
        Architecture::Sparc64 => "sparc64",
        Architecture::M68k => "m68k",
        Architecture::Bpf => "bpf",
        Architecture::Avr => "avr",
        Architecture::Xtensa => "xtensa",
        _ => "unknown",
    }
}

/// Whether two names mean one CPU.
pub fn same_arch(one: &str, other: &str) -> bool {
    fn canonical(name: &str) -> &str {
        match name {
            "arm64" => "aarch64",
            "amd64" | "x86-64" | "x64" => "x86_64",
            "x86" | "i686" => "i386",
            _ => name,
        }
    }
    canonical(one) == canonical(other)
}

fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// The bytes of `data` in a range, cut short where the file is.
fn clamp(data: &[u8], offset: u64, size: u64) -> &[u8] {
    let rest = usize::try_from(offset).ok().and_then(|offset| data.get(offset..)).unwrap_or_default();
    &rest[..size.min(rest.len() as u64) as usize]
}

/// The bytes before the first zero.
fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

/// Takes a LEB128 number from the front of `bytes`.
fn leb128(bytes: &mut &[u8], signed: bool) -> Result<u64, Damage> {
    let mut reader = gimli::EndianSlice::new(bytes, gimli::LittleEndian);
    let number = if signed {
        gimli::leb128::read::signed(&mut reader).map(i64::cast_unsigned)
    } else {
        gimli::leb128::read::unsigned(&mut reader)
    };
    *bytes = reader.slice();
    Ok(number?)
}
