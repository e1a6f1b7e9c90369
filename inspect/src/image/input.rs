//! Opens a file and finds the images in it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use object::FileKind;
use object::read::archive::ArchiveFile;
use object::read::macho::{FatArch, MachOFatFile};
use rayon::prelude::*;

use super::{Image, bundle, lossy, same_arch};
use crate::Error;

/// The most that is read from a pipe or a device, which cannot be mapped.
const MAX_STREAM: u64 = 1 << 30;

/// An open file: an image, a fat file or an archive.
pub struct Input {
    path: PathBuf,
    contents: Contents,
    /// A thin archive's members, which are files of their own.
    thin_members: Vec<(String, io::Result<Contents>)>,
}

enum Contents {
    Mapped(memmap2::Mmap),
    Read(Vec<u8>),
}

impl Contents {
    fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_file() && metadata.len() > 0 {
            #[allow(unsafe_code)]
            // SAFETY: the map is only read, as plain bytes with every index checked. If another process shortens the
            // file meanwhile a read can raise SIGBUS, as in every tool that maps its input.
            return unsafe { memmap2::Mmap::map(&file) }.map(Self::Mapped);
        }
        // An endless device is refused by its first bytes.
        let mut bytes = Vec::new();
        (&file).take(4096).read_to_end(&mut bytes)?;
        if FileKind::parse(bytes.as_slice()).is_ok() {
            file.take(MAX_STREAM).read_to_end(&mut bytes)?;
        }
        Ok(Self::Read(bytes))
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Read(bytes) => bytes,
        }
    }
}

/// The bytes of one image, before they are parsed.
struct Part<'a> {
    member: Option<String>,
    data: &'a [u8],
    offset: u64,
}

impl Input {
    /// Opens a file. A bundle's folder, such as `Name.app` or `Name.framework`, means its main binary.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let mut path = path.as_ref().to_owned();
        if path.is_dir() {
            let binary = bundle::main_binary(&path);
            path = binary.ok_or_else(|| Error::new(&path, None, "is a folder, and no bundle with a main binary"))?;
        }
        let contents = Contents::open(&path).map_err(|error| Error::new(&path, None, error))?;
        let mut thin_members = Vec::new();
        if let Some(archive) = ArchiveFile::parse(contents.bytes()).ok().filter(ArchiveFile::is_thin) {
            for member in archive.members() {
                let name = lossy(member.map_err(|error| Error::new(&path, None, error))?.name());
                let file = path.with_file_name("").join(&name);
                let opened = if file.is_file() { Contents::open(&file) } else { Err(io::ErrorKind::NotFound.into()) };
                thin_members.push((name, opened));
            }
        }
        Ok(Self { path, contents, thin_members })
    }

    /// A file that is already in memory. Messages call it `name`.
    pub fn from_bytes(name: impl Into<PathBuf>, bytes: Vec<u8>) -> Self {
        Self { path: name.into(), contents: Contents::Read(bytes), thin_members: Vec::new() }
    }

    /// The file that was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// All of its bytes.
    pub fn data(&self) -> &[u8] {
        self.contents.bytes()
    }

    /// Every slice and archive member, or those for one CPU. One that cannot be read does not hide the others.
    ///
    /// It is an error if no image is for `arch`. Archive members that are no object files are passed over.
    pub fn images(&self, arch: Option<&str>) -> Result<Vec<Result<Image<'_>, Error>>, Error> {
        let mut parts = Vec::new();
        let whole = Part { member: None, data: self.data(), offset: 0 };
        match FileKind::parse(whole.data) {
            Ok(FileKind::MachOFat32) => self.split_fat::<object::macho::FatArch32>(&mut parts)?,
            Ok(FileKind::MachOFat64) => self.split_fat::<object::macho::FatArch64>(&mut parts)?,
            _ => self.split_archive(whole, &mut parts),
        }
        let mut images: Vec<_> = parts
            .into_par_iter()
            .map(|part| part.and_then(|part| Image::parse(&self.path, part.member, part.data, part.offset)))
            .collect();
        if let Some(arch) = arch {
            let mut present: Vec<_> = images.iter().flatten().map(Image::arch).collect();
            present.sort_unstable();
            present.dedup();
            if !present.is_empty() && !present.iter().any(|name| same_arch(name, arch)) {
                return Err(self.error(None, format_args!("has no image for {arch}, only for {}", present.join(", "))));
            }
            images.retain(|image| image.as_ref().map_or(true, |image| same_arch(image.arch(), arch)));
        }
        Ok(images)
    }

    fn error(&self, member: Option<&str>, cause: impl std::fmt::Display) -> Error {
        Error::new(&self.path, member, cause)
    }

    fn split_fat<'a, A: FatArch>(&'a self, parts: &mut Vec<Result<Part<'a>, Error>>) -> Result<(), Error> {
        // A Java class file has the same first word, and then a version of at least 45.
        let slices = MachOFatFile::<A>::parse(self.data()).ok().map(|fat| fat.arches());
        let slices = slices.filter(|slices| (1..45).contains(&slices.len()));
        for slice in slices.ok_or_else(|| self.error(None, "not a fat Mach-O file, or a damaged one"))? {
            match slice.data(self.data()) {
                Ok(data) => self.split_archive(Part { member: None, data, offset: slice.offset().into() }, parts),
                Err(_) => parts.push(Err(self.error(None, "truncated file: a slice lies beyond its end"))),
            }
        }
        Ok(())
    }

    fn split_archive<'a>(&'a self, whole: Part<'a>, parts: &mut Vec<Result<Part<'a>, Error>>) {
        if whole.data.starts_with(&object::archive::THIN_MAGIC) && !self.thin_members.is_empty() {
            parts.extend(self.thin_members.iter().map(|(name, contents)| match contents {
                Ok(contents) => Ok(Part { member: Some(name.clone()), data: contents.bytes(), offset: 0 }),
                Err(error) => Err(self.error(Some(name), error)),
            }));
        } else if whole.data.starts_with(&object::archive::MAGIC)
            || whole.data.starts_with(&object::archive::THIN_MAGIC)
        {
            if let Err(error) = list_members(&whole, parts) {
                parts.push(Err(self.error(None, format_args!("truncated or damaged archive: {error}"))));
            }
        } else {
            parts.push(Ok(whole));
        }
    }
}

fn list_members<'a>(archive: &Part<'a>, parts: &mut Vec<Result<Part<'a>, Error>>) -> object::Result<()> {
    for member in ArchiveFile::parse(archive.data)?.members() {
        let member = member?;
        let (name, data) = (lossy(member.name()), member.data(archive.data)?);
        if FileKind::parse(data).is_ok() || name.ends_with(".o") || name.ends_with(".obj") {
            parts.push(Ok(Part { member: Some(name), data, offset: archive.offset + member.file_range().0 }));
        }
    }
    Ok(())
}
