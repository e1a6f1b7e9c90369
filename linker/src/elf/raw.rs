//! ELF64 little-endian records and constants. Records are packed because archive members are only 2-byte aligned.

use bytemuck::{Pod, Zeroable};

macro_rules! records {
    ($($name:ident { $($field:ident: $type:ty),* })*) => {$(
        #[derive(Clone, Copy, Default, Pod, Zeroable)]
        #[repr(C, packed)]
        pub(crate) struct $name { $(pub $field: $type),* }
    )*};
}

records! {
    FileHeader {
        ident: [u8; 16], kind: u16, machine: u16, version: u32, entry: u64, program_offset: u64, section_offset: u64,
        flags: u32, header_size: u16, program_size: u16, program_count: u16, section_size: u16, section_count: u16,
        names_index: u16
    }
    ProgramHeader {
        kind: u32, flags: u32, offset: u64, address: u64, load_address: u64, file_size: u64, size: u64, align: u64
    }
    SectionHeader {
        name: u32, kind: u32, flags: u64, address: u64, offset: u64, size: u64, link: u32, info: u32, align: u64,
        entry_size: u64
    }
    CompressionHeader { kind: u32, reserved: u32, size: u64, align: u64 }
    Sym { name: u32, info: u8, other: u8, section: u16, value: u64, size: u64 }
    Rela { offset: u64, kind: u32, symbol: u32, addend: i64 }
    Dyn { tag: u64, value: u64 }
    Verdef { version: u16, flags: u16, index: u16, count: u16, hash: u32, aux: u32, next: u32 }
    Verdaux { name: u32, next: u32 }
    Verneed { version: u16, count: u16, file: u32, aux: u32, next: u32 }
    Vernaux { hash: u32, flags: u16, index: u16, name: u32, next: u32 }
    NoteHeader { name_size: u32, size: u32, kind: u32 }
    Half { value: u16 }
    Word { value: u32 }
}

impl Sym {
    pub fn binding(&self) -> u8 {
        self.info >> 4
    }

    pub fn kind(&self) -> u8 {
        self.info & 15
    }

    pub fn visibility(&self) -> u8 {
        self.other & 3
    }

    pub fn is_weak(&self) -> bool {
        self.binding() == STB_WEAK
    }

    pub fn is_undefined(&self) -> bool {
        self.section == SHN_UNDEF
    }

    pub fn is_common(&self) -> bool {
        self.section == SHN_COMMON || self.section == SHN_X86_64_LCOMMON
    }

    pub fn is_function(&self) -> bool {
        matches!(self.kind(), STT_FUNC | STT_GNU_IFUNC)
    }
}

impl SectionHeader {
    pub fn has(&self, flag: u64) -> bool {
        self.flags & flag != 0
    }
}

/// `size` bytes at `offset`, if the data holds them.
#[inline]
pub(crate) fn bytes_at(data: &[u8], offset: u64, size: u64) -> Option<&[u8]> {
    data.get(usize::try_from(offset).ok()?..)?.get(..usize::try_from(size).ok()?)
}

#[inline]
pub(crate) fn record_at<T: Pod>(data: &[u8], offset: u64) -> Option<T> {
    bytes_at(data, offset, size_of::<T>() as u64).map(bytemuck::pod_read_unaligned)
}

/// All whole records in the data. `T` must be one of the packed records.
#[inline]
pub(crate) fn records<T: Pod>(data: &[u8]) -> &[T] {
    bytemuck::cast_slice(&data[..data.len() - data.len() % size_of::<T>()])
}

#[inline]
pub(crate) fn records_mut<T: Pod>(data: &mut [u8]) -> &mut [T] {
    let length = data.len() - data.len() % size_of::<T>();
    bytemuck::cast_slice_mut(&mut data[..length])
}

pub(crate) fn append<T: Pod>(bytes: &mut Vec<u8>, record: T) {
    bytes.extend_from_slice(bytemuck::bytes_of(&record));
}

/// The string at `offset` of a string table; empty if the offset is outside it.
#[inline]
pub(crate) fn string_at(table: &[u8], offset: u32) -> &[u8] {
    let rest = table.get(offset as usize..).unwrap_or_default();
    &rest[..memchr::memchr(0, rest).unwrap_or(rest.len())]
}

/// Rounds up to a power of two. Addresses wrap around, as scripts for kernels expect.
#[inline]
pub(crate) fn align_up(value: u64, align: u64) -> u64 {
    value.wrapping_add(align - 1) & !(align - 1)
}

macro_rules! constants {
    ($($type:ty { $($name:ident = $value:expr),* })*) => { $($(pub(crate) const $name: $type = $value;)*)* };
}

pub(crate) const MAGIC: &[u8] = b"\x7fELF";

constants! {
    u16 { ET_REL = 1, ET_EXEC = 2, ET_DYN = 3, EM_X86_64 = 62, EM_AARCH64 = 183, EM_RISCV = 243 }
    u16 {
        SHN_UNDEF = 0, SHN_LORESERVE = 0xff00, SHN_X86_64_LCOMMON = 0xff02, SHN_ABS = 0xfff1, SHN_COMMON = 0xfff2,
        SHN_XINDEX = 0xffff
    }
    u32 {
        SHT_NULL = 0, SHT_PROGBITS = 1, SHT_SYMTAB = 2, SHT_STRTAB = 3, SHT_RELA = 4, SHT_HASH = 5, SHT_DYNAMIC = 6,
        SHT_NOTE = 7, SHT_NOBITS = 8, SHT_REL = 9, SHT_DYNSYM = 11, SHT_INIT_ARRAY = 14, SHT_FINI_ARRAY = 15,
        SHT_PREINIT_ARRAY = 16, SHT_GROUP = 17, SHT_SYMTAB_SHNDX = 18, SHT_RELR = 19, SHT_CREL = 0x4000_0014,
        SHT_LLVM_ADDRSIG = 0x6fff_4c03, SHT_LLVM_DEPENDENT_LIBRARIES = 0x6fff_4c04, SHT_GNU_ATTRIBUTES = 0x6fff_fff5,
        SHT_GNU_HASH = 0x6fff_fff6, SHT_GNU_VERDEF = 0x6fff_fffd, SHT_GNU_VERNEED = 0x6fff_fffe,
        SHT_GNU_VERSYM = 0x6fff_ffff, SHT_X86_64_UNWIND = 0x7000_0001, SHT_CPU_ATTRIBUTES = 0x7000_0003,
        SHT_LLVM_CALL_GRAPH_PROFILE = 0x6fff_4c09
    }
    u64 {
        SHF_WRITE = 1, SHF_ALLOC = 2, SHF_EXECINSTR = 4, SHF_MERGE = 0x10, SHF_STRINGS = 0x20, SHF_INFO_LINK = 0x40,
        SHF_LINK_ORDER = 0x80, SHF_GROUP = 0x200, SHF_TLS = 0x400, SHF_COMPRESSED = 0x800, SHF_GNU_RETAIN = 0x20_0000,
        SHF_X86_64_LARGE = 0x1000_0000, SHF_EXCLUDE = 0x8000_0000
    }
    u8 { STO_VARIANT_CALLS = 0x80 }
    u32 { GRP_COMDAT = 1, ELFCOMPRESS_ZLIB = 1, ELFCOMPRESS_ZSTD = 2 }
    u8 {
        STB_LOCAL = 0, STB_GLOBAL = 1, STB_WEAK = 2, STB_GNU_UNIQUE = 10,
        STT_NOTYPE = 0, STT_OBJECT = 1, STT_FUNC = 2, STT_SECTION = 3, STT_FILE = 4, STT_COMMON = 5, STT_TLS = 6,
        STT_GNU_IFUNC = 10, STV_DEFAULT = 0, STV_INTERNAL = 1, STV_HIDDEN = 2, STV_PROTECTED = 3, ELFOSABI_GNU = 3
    }
    u32 {
        PT_LOAD = 1, PT_DYNAMIC = 2, PT_INTERP = 3, PT_NOTE = 4, PT_PHDR = 6, PT_TLS = 7,
        PT_GNU_EH_FRAME = 0x6474_e550, PT_GNU_STACK = 0x6474_e551, PT_GNU_RELRO = 0x6474_e552,
        PT_GNU_PROPERTY = 0x6474_e553, PT_RISCV_ATTRIBUTES = 0x7000_0003, PF_X = 1, PF_W = 2, PF_R = 4
    }
    u64 {
        DT_NULL = 0, DT_NEEDED = 1, DT_PLTRELSZ = 2, DT_PLTGOT = 3, DT_HASH = 4, DT_STRTAB = 5, DT_SYMTAB = 6,
        DT_RELA = 7, DT_RELASZ = 8, DT_RELAENT = 9, DT_STRSZ = 10, DT_SYMENT = 11, DT_INIT = 12, DT_FINI = 13,
        DT_SONAME = 14, DT_RPATH = 15, DT_SYMBOLIC = 16, DT_PLTREL = 20, DT_DEBUG = 21, DT_TEXTREL = 22,
        DT_JMPREL = 23, DT_BIND_NOW = 24, DT_INIT_ARRAY = 25, DT_FINI_ARRAY = 26, DT_INIT_ARRAYSZ = 27,
        DT_FINI_ARRAYSZ = 28, DT_RUNPATH = 29, DT_FLAGS = 30, DT_PREINIT_ARRAY = 32, DT_PREINIT_ARRAYSZ = 33,
        DT_RELRSZ = 35, DT_RELR = 36, DT_RELRENT = 37, DT_GNU_HASH = 0x6fff_fef5, DT_DEPAUDIT = 0x6fff_fefb,
        DT_AUDIT = 0x6fff_fefc, DT_VERSYM = 0x6fff_fff0, DT_RELACOUNT = 0x6fff_fff9, DT_FLAGS_1 = 0x6fff_fffb,
        DT_VERDEF = 0x6fff_fffc, DT_VERDEFNUM = 0x6fff_fffd, DT_VERNEED = 0x6fff_fffe, DT_VERNEEDNUM = 0x6fff_ffff,
        DT_AUXILIARY = 0x7fff_fffd, DT_FILTER = 0x7fff_ffff,
        DF_ORIGIN = 1, DF_SYMBOLIC = 2, DF_TEXTREL = 4, DF_BIND_NOW = 8, DF_STATIC_TLS = 0x10,
        DF_1_NOW = 1, DF_1_GLOBAL = 2, DF_1_GROUP = 4, DF_1_NODELETE = 8, DF_1_LOADFLTR = 0x10, DF_1_INITFIRST = 0x20,
        DF_1_NOOPEN = 0x40, DF_1_ORIGIN = 0x80, DF_1_INTERPOSE = 0x400, DF_1_NODEFLIB = 0x800, DF_1_NODUMP = 0x1000,
        DF_1_GLOBAUDIT = 0x100_0000, DF_1_PIE = 0x800_0000
    }
    u16 { VER_NDX_LOCAL = 0, VER_NDX_GLOBAL = 1, VER_FLG_BASE = 1, VERSYM_HIDDEN = 0x8000 }
    u32 { NT_GNU_BUILD_ID = 3, NT_GNU_PROPERTY_TYPE_0 = 5, NT_FDO_PACKAGING_METADATA = 0xcafe_1a7e }
}
