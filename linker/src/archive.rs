//! `ar` archives: GNU and BSD, thin or not, with a 32-bit, a 64-bit or no index.
//!
//! A member is addressed by the offset of its header, so that a link touches only the members that it takes.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use object::read::archive::{ArchiveFile, ArchiveMember, ArchiveOffset};

use crate::diagnostics::{Context, Result};
use crate::sys::files::FileStore;

pub(crate) fn is_archive(data: &[u8]) -> bool {
    data.starts_with(b"!<arch>\n") || data.starts_with(b"!<thin>\n")
}

/// Each indexed symbol with its member's header offset.
pub(crate) type Index<'a> = Vec<(&'a [u8], u64)>;

pub(crate) struct Archive<'a> {
    pub path: &'a Path,
    data: &'a [u8],
    file: ArchiveFile<'a>,
}

#[derive(Clone, Copy)]
pub(crate) struct Member<'a> {
    pub name: &'a [u8],
    pub data: &'a [u8],
    /// The file that holds the bytes (for a thin archive, the member's own), and where in it they start.
    pub container: &'a Path,
    pub offset: u64,
}

impl<'a> Archive<'a> {
    pub fn parse(path: &'a Path, data: &'a [u8]) -> Result<Self> {
        let file = ArchiveFile::parse(data).context(|| format!("{}: corrupt archive", path.display()))?;
        Ok(Self { path, data, file })
    }

    /// `None` if the archive has no index.
    pub fn index(&self) -> Result<Option<Index<'a>>> {
        let corrupt = || format!("{}: corrupt archive index (run ranlib on it)", self.path.display());
        let Some(symbols) = self.file.symbols().context(corrupt)? else { return Ok(None) };
        let entries = symbols.map(|symbol| symbol.map(|symbol| (symbol.name(), symbol.offset().0)));
        entries.collect::<Result<_, _>>().map(Some).context(corrupt)
    }

    pub fn member_at(&self, header_offset: u64, files: &'a FileStore) -> Result<Member<'a>> {
        self.open(self.file.member(ArchiveOffset(header_offset)), files)
    }

    pub fn members(&self, files: &'a FileStore) -> Result<Vec<Member<'a>>> {
        self.file.members().map(|member| self.open(member, files)).collect()
    }

    fn open(&self, member: object::Result<ArchiveMember<'a>>, files: &'a FileStore) -> Result<Member<'a>> {
        let member = member.context(|| format!("{}: corrupt archive", self.path.display()))?;
        let name = member.name();
        if member.is_thin() {
            let path = self.path.with_file_name(OsStr::from_bytes(name));
            let file = files.open(&path).map_err(|error| error.at(self.path.display()))?;
            return Ok(Member { name, data: file.data, container: file.path, offset: 0 });
        }
        let place = || format!("{}({}): truncated member", self.path.display(), String::from_utf8_lossy(name));
        let data = member.data(self.data).context(place)?;
        Ok(Member { name, data, container: self.path, offset: member.file_range().0 })
    }
}
