//! The sections that the linker makes. Each module sizes its sections before the layout and writes them after it.

pub(crate) mod bss;
pub(crate) mod dynamic;
pub(crate) mod dynamic_relocations;
pub(crate) mod dynamic_symbols;
pub(crate) mod notes;
pub(crate) mod slots;
mod stub_symbols;
pub(crate) mod symbol_table;
pub(crate) mod unwind;
mod versions;

use super::image::Image;
use super::raw::*;
use crate::diagnostics::Result;

macro_rules! roles {
    ($($role:ident: $name:literal, $kind:expr, $flags:expr, $align:literal, $entry_size:literal $(, $link:ident)?;)*) => {
        /// Each kind of synthetic section. Those in one segment are laid out in this order.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Role { $($role),* }

        impl Role {
            pub const COUNT: usize = [$($name),*].len();

            pub fn name(self) -> &'static str {
                match self { $(Self::$role => $name),* }
            }

            /// The type, flags, alignment and entry size.
            pub fn header(self) -> SectionHeader {
                let (kind, flags, align, entry_size) = match self { $(Self::$role => ($kind, $flags, $align, $entry_size)),* };
                SectionHeader { kind, flags, align, entry_size, ..SectionHeader::default() }
            }

            /// The section that its `sh_link` names.
            pub fn link(self) -> Option<Self> {
                match self { $(Self::$role => None$(.or(Some(Self::$link)))?),* }
            }
        }
    };
}

const DATA: u64 = SHF_ALLOC | SHF_WRITE;
const CODE: u64 = SHF_ALLOC | SHF_EXECINSTR;

roles! {
    Interpreter: ".interp", SHT_PROGBITS, SHF_ALLOC, 1, 0;
    Properties: ".note.gnu.property", SHT_NOTE, SHF_ALLOC, 8, 0;
    BuildId: ".note.gnu.build-id", SHT_NOTE, SHF_ALLOC, 4, 0;
    Package: ".note.package", SHT_NOTE, SHF_ALLOC, 4, 0;
    SysvHash: ".hash", SHT_HASH, SHF_ALLOC, 8, 4, DynamicSymbols;
    GnuHash: ".gnu.hash", SHT_GNU_HASH, SHF_ALLOC, 8, 0, DynamicSymbols;
    DynamicSymbols: ".dynsym", SHT_DYNSYM, SHF_ALLOC, 8, 24, DynamicStrings;
    DynamicStrings: ".dynstr", SHT_STRTAB, SHF_ALLOC, 1, 0;
    SymbolVersions: ".gnu.version", SHT_GNU_VERSYM, SHF_ALLOC, 2, 2, DynamicSymbols;
    DefinedVersions: ".gnu.version_d", SHT_GNU_VERDEF, SHF_ALLOC, 8, 0, DynamicStrings;
    NeededVersions: ".gnu.version_r", SHT_GNU_VERNEED, SHF_ALLOC, 8, 0, DynamicStrings;
    Relocations: ".rela.dyn", SHT_RELA, SHF_ALLOC, 8, 24, DynamicSymbols;
    PltRelocations: ".rela.plt", SHT_RELA, SHF_ALLOC | SHF_INFO_LINK, 8, 24, DynamicSymbols;
    PackedRelocations: ".relr.dyn", SHT_RELR, SHF_ALLOC, 8, 8;
    Plt: ".plt", SHT_PROGBITS, CODE, 16, 0;
    PltGot: ".plt.got", SHT_PROGBITS, CODE, 16, 0;
    PltSecond: ".plt.sec", SHT_PROGBITS, CODE, 16, 0;
    UnwindIndex: ".eh_frame_hdr", SHT_PROGBITS, SHF_ALLOC, 4, 0;
    UnwindTable: ".eh_frame", SHT_PROGBITS, SHF_ALLOC, 8, 0;
    TlsCommons: ".tcommon", SHT_NOBITS, DATA | SHF_TLS, 1, 0;
    ReadOnlyCopies: ".data.rel.ro", SHT_PROGBITS, DATA, 1, 0;
    Dynamic: ".dynamic", SHT_DYNAMIC, DATA, 8, 16, DynamicStrings;
    Got: ".got", SHT_PROGBITS, DATA, 8, 8;
    GotPlt: ".got.plt", SHT_PROGBITS, DATA, 8, 8;
    Copies: ".dynbss", SHT_NOBITS, DATA, 1, 0;
    Commons: "COMMON", SHT_NOBITS, DATA, 1, 0;
    LargeCommons: "LARGE_COMMON", SHT_NOBITS, DATA | SHF_X86_64_LARGE, 1, 0;
    Comment: ".comment", SHT_PROGBITS, SHF_MERGE | SHF_STRINGS, 1, 1;
    Attributes: ".riscv.attributes", SHT_CPU_ATTRIBUTES, 0, 1, 0;
    Symbols: ".symtab", SHT_SYMTAB, 0, 8, 24, Strings;
    LargeIndexes: ".symtab_shndx", SHT_SYMTAB_SHNDX, 0, 4, 4, Symbols;
    Strings: ".strtab", SHT_STRTAB, 0, 1, 0;
}

/// Where a section may be cut, so that several threads write it.
#[derive(Clone, Copy)]
pub(crate) enum Cuts<'s> {
    Nowhere,
    Every(u64),
    At(&'s Spans),
}

/// Writes the part of a section that starts at an offset into a buffer of zeros.
type Writer<'s, 'a> = dyn Fn(&Image<'_, 'a>, u64, &mut [u8]) -> Result<()> + Sync + 's;

pub(crate) struct Synthetic<'s, 'a> {
    pub role: Role,
    pub header: SectionHeader,
    pub cuts: Cuts<'s>,
    pub write: Box<Writer<'s, 'a>>,
}

impl<'s, 'a> Synthetic<'s, 'a> {
    /// A section that one call writes whole.
    pub fn whole(role: Role, size: u64, write: impl Fn(&Image<'_, 'a>, &mut [u8]) -> Result<()> + Sync + 's) -> Self {
        let header = SectionHeader { size, ..role.header() };
        Self { role, header, cuts: Cuts::Nowhere, write: Box::new(move |image, _, out| write(image, out)) }
    }

    pub fn bytes(role: Role, bytes: impl AsRef<[u8]> + Sync + 's) -> Self {
        Self::whole(role, bytes.as_ref().len() as u64, move |_, out| {
            out.copy_from_slice(bytes.as_ref());
            Ok(())
        })
    }

    /// An array of records, each made from its index.
    pub fn array<T: bytemuck::Pod>(
        role: Role,
        count: usize,
        record: impl Fn(&Image<'_, 'a>, usize) -> T + Sync + 's,
    ) -> Self {
        let write = move |image: &Image<'_, 'a>, start: u64, out: &mut [u8]| {
            for (index, out) in (start as usize / size_of::<T>()..).zip(out.chunks_exact_mut(size_of::<T>())) {
                out.copy_from_slice(bytemuck::bytes_of(&record(image, index)));
            }
            Ok(())
        };
        let header = SectionHeader { size: (count * size_of::<T>()) as u64, ..role.header() };
        Self { role, header, cuts: Cuts::Every(size_of::<T>() as u64), write: Box::new(write) }
    }

    /// A row of parts of different sizes, most of them one object's share.
    pub fn parts(
        role: Role,
        spans: &'s Spans,
        part: impl Fn(&Image<'_, 'a>, usize, &mut [u8]) -> Result<()> + Sync + 's,
    ) -> Self {
        let write = move |image: &Image<'_, 'a>, start: u64, mut out: &mut [u8]| {
            let mut index = spans.0.partition_point(|&offset| offset <= start) - 1;
            while !out.is_empty() {
                let (own, rest) = out.split_at_mut(spans.size(index) as usize);
                if !own.is_empty() {
                    part(image, index, own)?;
                }
                (out, index) = (rest, index + 1);
            }
            Ok(())
        };
        let header = SectionHeader { size: spans.total(), ..role.header() };
        Self { role, header, cuts: Cuts::At(spans), write: Box::new(write) }
    }

    pub fn with_info(mut self, info: usize) -> Self {
        self.header.info = info as u32;
        self
    }
}

/// Where each part starts, and then where the last one ends.
pub(crate) struct Spans(Vec<u64>);

impl Spans {
    pub fn of(sizes: impl IntoIterator<Item = usize>) -> Self {
        let ends = sizes.into_iter().scan(0, |end, size| {
            *end += size as u64;
            Some(*end)
        });
        Self(std::iter::once(0).chain(ends).collect())
    }

    pub fn start(&self, part: usize) -> u64 {
        self.0[part]
    }

    pub fn size(&self, part: usize) -> u64 {
        self.0[part + 1] - self.0[part]
    }

    pub fn total(&self) -> u64 {
        self.0[self.0.len() - 1]
    }

    /// The first boundary at or after `offset`.
    pub fn boundary_from(&self, offset: u64) -> u64 {
        self.0.get(self.0.partition_point(|&start| start < offset)).copied().unwrap_or(self.total())
    }
}
