//! The global symbols: one record for each name, in an array that `SymbolId` indexes.

mod exports;
pub(crate) mod provided;
mod resolve;

use std::sync::atomic::{AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

pub(crate) use exports::Version;
pub(crate) use resolve::resolve;

use self::provided::Provided;
use super::input::SymbolId;
use super::raw::*;
use super::sections::SectionId;
use crate::sys::memory::prefetch;

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq, Default)]
    pub(crate) struct Flags: u32 {
        // What the files say of the name.
        const HIDDEN = 1;
        const PROTECTED = 1 << 1;
        const STRONGLY_REFERENCED = 1 << 2;
        /// A shared library uses or defines it, so an executable must export it.
        const SEEN_BY_SHARED = 1 << 3;
        /// A library that is loaded at run time defines it.
        const DEFINED_BY_SHARED = 1 << 4;
        /// A dynamic list names it.
        const LISTED = 1 << 5;
        /// A `.gnu.warning` section names it.
        const WARNS = 1 << 6;

        // What its definition is.
        const UNDEFINED = 1 << 7;
        /// Undefined, and a live reference to it is reported.
        const UNRESOLVED = 1 << 8;
        const IMPORTED = 1 << 9;
        /// Its value does not move with the load address.
        const ABSOLUTE = 1 << 10;
        const FUNCTION = 1 << 11;
        /// An ifunc that this output resolves. Its address is that of its PLT entry.
        const IFUNC = 1 << 12;
        const TLS = 1 << 13;
        const LARGE = 1 << 14;
        /// Its section was discarded.
        const DISCARDED = 1 << 15;
        /// Using it keeps the sections that it starts or stops.
        const BOUNDARY = 1 << 16;
        const EXPORTED = 1 << 17;
        /// The loader chooses its definition.
        const PREEMPTIBLE = 1 << 18;
        /// It is local in the output's symbol table.
        const LOCALIZED = 1 << 19;

        // What live relocations need of it.
        const USED = 1 << 20;
        const GOT = 1 << 21;
        const PLT = 1 << 22;
        /// Its PLT entry is its address for the whole process.
        const CANONICAL = 1 << 23;
        const COPY = 1 << 24;
        const TLS_OFFSET_SLOT = 1 << 25;
        const TLS_INDEX_SLOTS = 1 << 26;
        const TLS_DESCRIPTOR_SLOTS = 1 << 27;
        const SLOTS = Self::GOT.bits() | Self::PLT.bits() | Self::TLS_OFFSET_SLOT.bits() | Self::TLS_INDEX_SLOTS.bits()
            | Self::TLS_DESCRIPTOR_SLOTS.bits();
    }
}

impl Flags {
    #[inline]
    pub fn of_type(symbol: &Sym) -> Self {
        match symbol.kind() {
            STT_FUNC => Self::FUNCTION,
            STT_GNU_IFUNC => Self::FUNCTION | Self::IFUNC,
            STT_TLS => Self::TLS,
            _ => Self::empty(),
        }
    }

    fn of_visibility(visibility: u8) -> Self {
        [Self::empty(), Self::HIDDEN, Self::HIDDEN, Self::PROTECTED][usize::from(visibility & 3)]
    }

    /// The strictest visibility that any object gives the name.
    pub fn visibility(self) -> u8 {
        match (self.contains(Self::HIDDEN), self.contains(Self::PROTECTED)) {
            (true, _) => STV_HIDDEN,
            (_, true) => STV_PROTECTED,
            _ => STV_DEFAULT,
        }
    }
}

/// How strong a file's claim to a name is.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    Reference = 1,
    Shared,
    Weak,
    Common,
    Strong,
    Linker,
}

/// Packed so that the largest wins: the rank, then the earliest file, then the earliest symbol.
#[derive(Clone, Copy, PartialEq)]
struct Claim(u64);

impl Claim {
    const FILE_MASK: u64 = (1 << 28) - 1;

    #[inline]
    fn new(rank: Rank, file: usize, index: u32) -> Self {
        Self((rank as u64) << 60 | (!(file as u64) & Self::FILE_MASK) << 32 | u64::from(!index))
    }

    #[inline]
    fn is(self, rank: Rank) -> bool {
        self.0 >> 60 == rank as u64
    }

    #[inline]
    fn file(self) -> usize {
        (!self.0 >> 32 & Self::FILE_MASK) as usize
    }

    #[inline]
    fn index(self) -> u32 {
        !self.0 as u32
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Definition {
    /// No loaded file has the name.
    Absent,
    /// With the first object that refers to it.
    Undefined {
        file: usize,
        index: u32,
    },
    Shared {
        library: usize,
        index: usize,
    },
    Object {
        file: usize,
        index: u32,
    },
    Common {
        file: usize,
        index: u32,
    },
    /// An index into `Symbols::provided`.
    Linker(usize),
}

#[derive(bytemuck::Zeroable)]
#[repr(align(32))]
pub(crate) struct Symbol {
    claim: AtomicU64,
    value: AtomicU64,
    flags: AtomicU32,
    section: AtomicU32,
    /// Its index among the symbols that have GOT or PLT entries.
    pub slots: AtomicU32,
    pub dynamic_index: AtomicU32,
}

impl Symbol {
    #[inline]
    pub fn flags(&self) -> Flags {
        Flags::from_bits_retain(self.flags.load(Relaxed))
    }

    /// Returns the earlier flags. Most calls add nothing, and leave the cache line shared.
    #[inline]
    pub fn add(&self, flags: Flags) -> Flags {
        let old = self.flags();
        if old.contains(flags) { old } else { Flags::from_bits_retain(self.flags.fetch_or(flags.bits(), Relaxed)) }
    }

    /// For passes in which only the symbol's owner writes to it.
    #[inline]
    fn set_flags(&self, flags: Flags) {
        self.flags.store(flags.bits(), Relaxed);
    }

    #[inline]
    pub fn value(&self) -> u64 {
        self.value.load(Relaxed)
    }

    #[inline]
    pub fn set_value(&self, value: u64) {
        self.value.store(value, Relaxed);
    }

    /// The input section that defines it, or 0.
    #[inline]
    pub fn section(&self) -> SectionId {
        SectionId(self.section.load(Relaxed))
    }

    /// The object that defines it, if it has a section.
    #[inline]
    pub fn file(&self) -> usize {
        self.claim().file()
    }

    #[inline]
    fn claim(&self) -> Claim {
        Claim(self.claim.load(Relaxed))
    }

    #[inline]
    fn offer(&self, claim: Claim) {
        if self.claim().0 < claim.0 {
            self.claim.fetch_max(claim.0, Relaxed);
        }
    }
}

/// A common symbol, with the largest size and the strictest alignment that any object asks for.
#[derive(Clone, Copy)]
pub(crate) struct Common {
    pub id: SymbolId,
    pub size: u64,
    pub align: u64,
}

pub(crate) struct Symbols<'a> {
    table: Vec<Symbol>,
    /// One more than the version index that a script or `@` suffix gives; 0 if none does.
    version_indexes: Vec<AtomicU16>,
    /// By object: the indexes of the symbols that it defines, or is the first to leave undefined.
    pub owned: Vec<Vec<u32>>,
    /// The libraries in DT_NEEDED, in order.
    pub needed: Vec<usize>,
    /// The names that those libraries define, in the same order.
    pub imported: Vec<SymbolId>,
    pub commons: Vec<Common>,
    pub provided: Vec<Provided<'a>>,
    /// The versions that the output defines; the first has index 2.
    pub versions: Vec<Version<'a>>,
    /// Whether the output has a dynamic section.
    pub is_dynamic: bool,
}

impl Symbols<'_> {
    #[inline]
    pub fn definition(&self, id: SymbolId) -> Definition {
        let claim = self[id].claim();
        let (file, index) = (claim.file(), claim.index());
        match () {
            () if claim.is(Rank::Strong) || claim.is(Rank::Weak) => Definition::Object { file, index },
            () if claim.is(Rank::Shared) => Definition::Shared { library: self.needed[file], index: index as usize },
            () if claim.is(Rank::Reference) => Definition::Undefined { file, index },
            () if claim.is(Rank::Common) => Definition::Common { file, index },
            () if claim.is(Rank::Linker) => Definition::Linker(index as usize),
            () => Definition::Absent,
        }
    }

    /// Whether the output itself defines the name.
    pub fn is_defined(&self, id: SymbolId) -> bool {
        matches!(self.definition(id), Definition::Object { .. } | Definition::Common { .. } | Definition::Linker(_))
    }

    /// The `.gnu.version` entry of a symbol that the output defines.
    pub fn version_index(&self, id: SymbolId) -> u16 {
        self.assigned_version(id).unwrap_or(VER_NDX_GLOBAL)
    }

    #[inline]
    fn assigned_version(&self, id: SymbolId) -> Option<u16> {
        self.version_indexes.get(id.index())?.load(Relaxed).checked_sub(1)
    }

    fn assign_version(&self, id: SymbolId, version: u16) {
        self.version_indexes[id.index()].store(version + 1, Relaxed);
    }

    #[inline]
    pub fn prefetch(&self, id: SymbolId) {
        prefetch(&self.table, id.index());
    }
}

impl std::ops::Index<SymbolId> for Symbols<'_> {
    type Output = Symbol;

    #[inline]
    fn index(&self, id: SymbolId) -> &Symbol {
        &self.table[id.index()]
    }
}
