//! Relocatable objects, read in place.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;
use std::path::Path;

use super::{Names, SymbolId};
use crate::archive::Member;
use crate::diagnostics::{Context, Result, bail, error};
use crate::elf::lto::is_ir_section;
use crate::elf::raw::*;
use crate::sys::interner::Key;
use crate::sys::memory::{looking_ahead, prefetch};

/// Where an object came from, as messages show it.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    pub path: &'a Path,
    pub member: Option<Member<'a>>,
}

impl fmt::Display for Origin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)?;
        self.member.map_or(Ok(()), |member| write!(f, "({})", String::from_utf8_lossy(member.name)))
    }
}

/// The header and section table, which objects and shared objects have alike.
#[derive(Clone, Copy, Default)]
pub(crate) struct ElfFile<'a> {
    pub data: &'a [u8],
    pub header: FileHeader,
    pub sections: &'a [SectionHeader],
    section_names: &'a [u8],
}

impl<'a> ElfFile<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self> {
        if data.get(4..6).is_some_and(|class| class != [2, 1]) {
            bail!("incompatible file: kld links only 64-bit little-endian ELF");
        }
        let header: FileHeader = record_at(data, 0).ok_or_else(|| error!("truncated ELF header"))?;
        let mut file = Self { data, header, ..Self::default() };
        if header.section_offset == 0 {
            return Ok(file);
        }
        let truncated = || error!("truncated or corrupt file: the section table lies outside it");
        // Counts that do not fit the header are kept in the first section.
        let first: SectionHeader = record_at(data, header.section_offset).ok_or_else(truncated)?;
        let count = if header.section_count == 0 { first.size } else { header.section_count.into() };
        let names = if header.names_index == SHN_XINDEX { first.link } else { header.names_index.into() };
        let table = bytes_at(data, header.section_offset, count.saturating_mul(size_of::<SectionHeader>() as u64));
        file.sections = records(table.ok_or_else(truncated)?);
        file.section_names = file.contents(file.section(names)?)?;
        Ok(file)
    }

    #[inline]
    pub fn section(&self, index: u32) -> Result<&'a SectionHeader> {
        self.sections.get(index as usize).ok_or_else(|| error!("corrupt file: there is no section {index}"))
    }

    /// A section's bytes as the file holds them.
    #[inline]
    pub fn contents(&self, section: &SectionHeader) -> Result<&'a [u8]> {
        if section.kind == SHT_NOBITS {
            return Ok(&[]);
        }
        bytes_at(self.data, section.offset, section.size)
            .ok_or_else(|| error!("truncated or corrupt file: section {} lies outside it", self.display_name(section)))
    }

    pub fn name(&self, section: &SectionHeader) -> &'a [u8] {
        string_at(self.section_names, section.name)
    }

    /// The name and all that follows it, for tests of a prefix that need not find its end.
    #[inline]
    pub fn name_onwards(&self, section: &SectionHeader) -> &'a [u8] {
        self.section_names.get(section.name as usize..).unwrap_or_default()
    }

    pub fn display_name(&self, section: &SectionHeader) -> Cow<'a, str> {
        String::from_utf8_lossy(self.name(section))
    }
}

/// The symbols, with their names on the way to the cache: a string table need not be in the symbols' order.
#[inline]
pub(crate) fn with_names_ahead<'s>(symbols: &'s [Sym], strings: &[u8]) -> impl Iterator<Item = &'s Sym> {
    looking_ahead(symbols, 12, |symbol| {
        [0, 64].into_iter().for_each(|line| prefetch(strings, symbol.name as usize + line))
    })
}

/// What a file's global symbol asks for or offers; the later kinds win over the earlier.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
#[repr(u8)]
pub(crate) enum Use {
    WeakReference,
    Reference,
    HiddenReference,
    Common,
    Definition,
}

impl Use {
    pub fn of(symbol: &Sym) -> Self {
        match symbol.section {
            SHN_UNDEF if symbol.is_weak() => Self::WeakReference,
            SHN_UNDEF if symbol.visibility() == STV_DEFAULT => Self::Reference,
            SHN_UNDEF => Self::HiddenReference,
            _ if symbol.is_common() => Self::Common,
            _ => Self::Definition,
        }
    }

    pub fn is_strong_reference(self) -> bool {
        matches!(self, Self::Reference | Self::HiddenReference)
    }
}

/// A COMDAT group, or a `.gnu.linkonce` section, which is a group of one.
#[derive(Clone, Copy)]
pub(crate) struct Group {
    pub signature: SymbolId,
    pub section: u32,
}

/// A global symbol named `NAME@VERSION` or `NAME@@VERSION`.
#[derive(Clone, Copy)]
pub(crate) struct Versioned<'a> {
    pub symbol: u32,
    pub name: &'a [u8],
    pub version: &'a [u8],
    /// `@@`: the symbol is interned as plain `NAME`.
    pub is_default: bool,
}

pub(crate) struct Object<'a> {
    pub origin: Origin<'a>,
    pub file: ElfFile<'a>,
    pub symbols: &'a [Sym],
    pub first_global: usize,
    pub strings: &'a [u8],
    large_indexes: &'a [Word],
    /// The id of each global symbol's name, after `--wrap`.
    pub ids: Vec<SymbolId>,
    pub uses: Vec<Use>,
    pub groups: Vec<Group>,
    pub versioned: Vec<Versioned<'a>>,
    /// The name for which an archive member was loaded.
    pub reason: Option<SymbolId>,
    /// Its place in the order of loading.
    pub arrival: u32,
    /// The file's bytes, if they hold a compiler's IR. `lto::compile` replaces such an object.
    pub ir: Option<&'a [u8]>,
    /// The group sections, until `intern` has found their signatures.
    group_sections: Vec<u32>,
}

impl<'a> Object<'a> {
    pub fn parse(origin: Origin<'a>, data: &'a [u8]) -> Result<Self> {
        Self::read(origin, data).map_err(|error| error.at(origin))
    }

    fn read(origin: Origin<'a>, data: &'a [u8]) -> Result<Self> {
        let file = ElfFile::parse(data)?;
        if file.header.kind != ET_REL {
            bail!("not a relocatable object");
        }
        let mut object = Self {
            origin,
            file,
            symbols: &[],
            first_global: 0,
            strings: &[],
            large_indexes: &[],
            ids: Vec::new(),
            uses: Vec::new(),
            groups: Vec::new(),
            versioned: Vec::new(),
            reason: None,
            arrival: 0,
            ir: None,
            group_sections: Vec::new(),
        };
        for (index, section) in file.sections.iter().enumerate() {
            prefetch(file.sections, index + 16);
            match section.kind {
                SHT_SYMTAB => {
                    object.symbols = records(file.contents(section)?);
                    object.strings = file.contents(file.section(section.link)?)?;
                    object.first_global = section.info as usize;
                }
                SHT_SYMTAB_SHNDX => object.large_indexes = records(file.contents(section)?),
                SHT_GROUP => object.group_sections.push(index as u32),
                SHT_RELA => {}
                _ if section.has(SHF_GROUP) => {}
                _ if section.has(SHF_EXCLUDE) && is_ir_section(file.name_onwards(section)) => object.ir = Some(data),
                _ if file.name_onwards(section).starts_with(b".gnu.linkonce.") => {
                    object.group_sections.push(index as u32);
                }
                _ => {}
            }
        }
        if object.first_global > object.symbols.len() {
            bail!("corrupt file: the symbol table's first global lies past its end");
        }
        Ok(object)
    }

    pub fn globals(&self) -> &'a [Sym] {
        &self.symbols[self.first_global..]
    }

    pub fn names_where(&self, test: impl Fn(Use) -> bool) -> impl Iterator<Item = SymbolId> {
        self.ids.iter().zip(&self.uses).filter(move |(_, usage)| test(**usage)).map(|(id, _)| *id)
    }

    /// The most names that `intern` adds.
    pub fn name_count(&self) -> usize {
        self.globals().len() + self.group_sections.len()
    }

    /// Gives each global symbol and group its id. `wraps` holds the replacements of `--wrap`.
    pub fn intern(&mut self, names: &Names<'a>, wraps: &[(SymbolId, SymbolId)]) -> Result<()> {
        let (globals, strings) = (self.globals(), self.strings);
        self.ids.reserve_exact(globals.len());
        self.uses.reserve_exact(globals.len());
        let keys = with_names_ahead(globals, strings).zip(self.first_global as u32..).map(|(symbol, index)| {
            self.uses.push(Use::of(symbol));
            let rest = strings.get(symbol.name as usize..).unwrap_or_default();
            let end = memchr::memchr2(0, b'@', rest).unwrap_or(rest.len());
            if rest.get(end) != Some(&b'@') {
                return Key::new(&rest[..end]);
            }
            let whole = string_at(rest, 0);
            let (name, suffix) = (&whole[..end], &whole[end + 1..]);
            let default = suffix.strip_prefix(b"@");
            let version = default.unwrap_or(suffix);
            if name.is_empty() {
                return Key::new(whole);
            }
            self.versioned.push(Versioned { symbol: index, name, version, is_default: default.is_some() });
            Key::new(if default.is_some() { name } else { whole })
        });
        names.intern_all(keys, |id| self.ids.push(SymbolId(id)));
        self.intern_groups(names).map_err(|error| error.at(self.origin))?;
        if !wraps.is_empty() {
            for (id, _) in self.ids.iter_mut().zip(&self.uses).filter(|(_, usage)| **usage < Use::Common) {
                if let Ok(found) = wraps.binary_search_by_key(id, |(from, _)| *from) {
                    *id = wraps[found].1;
                }
            }
        }
        Ok(())
    }

    fn intern_groups(&mut self, names: &Names<'a>) -> Result<()> {
        let sections = std::mem::take(&mut self.group_sections);
        self.groups.reserve_exact(sections.len());
        let mut unnamed = Vec::new();
        for index in sections {
            let section = &self.file.sections[index as usize];
            if section.kind != SHT_GROUP {
                unnamed.push((index, self.file.name(section)));
            } else if record_at::<u32>(self.file.contents(section)?, 0).is_some_and(|flags| flags & GRP_COMDAT != 0) {
                self.symbol(section.info)?;
                match self.global_id(section.info) {
                    Some(signature) => self.groups.push(Group { signature, section: index }),
                    None => unnamed.push((index, self.symbol_name(section.info))),
                }
            }
        }
        if !unnamed.is_empty() {
            let mut ids = Vec::with_capacity(unnamed.len());
            names.intern_all(unnamed.iter().map(|(_, name)| Key::new(name)), |id| ids.push(SymbolId(id)));
            self.groups.extend(unnamed.iter().zip(ids).map(|(&(section, _), signature)| Group { signature, section }));
        }
        Ok(())
    }

    /// The sections of a group, of either kind.
    pub fn group_members(&self, group_section: u32) -> impl Iterator<Item = u32> + use<'a> {
        let section = &self.file.sections[group_section as usize];
        let is_group = section.kind == SHT_GROUP;
        let words: &[Word] = if is_group { records(self.file.contents(section).unwrap_or_default()) } else { &[] };
        words.iter().skip(1).map(|word| word.value).chain((!is_group).then_some(group_section))
    }

    #[inline]
    pub fn symbol(&self, index: u32) -> Result<&'a Sym> {
        self.symbols.get(index as usize).ok_or_else(|| error!("corrupt file: there is no symbol {index}"))
    }

    #[inline]
    pub fn global_id(&self, symbol: u32) -> Option<SymbolId> {
        self.ids.get((symbol as usize).wrapping_sub(self.first_global)).copied()
    }

    /// The section that a symbol lies in, unchecked; 0 if it is undefined, absolute or common.
    #[inline]
    pub fn section_of(&self, symbol: &Sym, index: u32) -> u32 {
        match symbol.section {
            ..SHN_LORESERVE => symbol.section.into(),
            SHN_XINDEX => self.large_indexes.get(index as usize).map_or(u32::MAX, |word| word.value),
            _ => 0,
        }
    }

    /// A section symbol goes by its section's name.
    pub fn symbol_name(&self, index: u32) -> &'a [u8] {
        let Ok(symbol) = self.symbol(index) else { return &[] };
        match self.file.section(self.section_of(symbol, index)) {
            Ok(section) if symbol.kind() == STT_SECTION => self.file.name(section),
            _ => string_at(self.strings, symbol.name),
        }
    }

    /// The function or variable that covers a place, and its index.
    pub fn enclosing_symbol(&self, section: u32, offset: u64) -> Option<(u32, &'a Sym)> {
        (0..).zip(self.symbols).find(|&(index, symbol)| {
            symbol.kind() != STT_SECTION
                && self.section_of(symbol, index) == section
                && offset.wrapping_sub(symbol.value) < symbol.size
        })
    }

    pub fn version_of(&self, symbol: u32) -> Option<&Versioned<'a>> {
        self.versioned.binary_search_by_key(&symbol, |entry| entry.symbol).ok().map(|found| &self.versioned[found])
    }

    /// Starts loading a section's header and the next, which is usually that of its relocations.
    #[inline]
    pub fn prefetch_headers(&self, index: u32) {
        (0..3).for_each(|next| prefetch(self.file.sections, index as usize + next));
    }

    /// The relocations in section `index`; none for index 0.
    #[inline]
    pub fn relocations(&self, index: u32) -> &'a [Rela] {
        let section = self.file.sections.get(index as usize).filter(|_| index != 0);
        records(section.and_then(|section| bytes_at(self.file.data, section.offset, section.size)).unwrap_or_default())
    }

    /// A compressed section's header and stream, in the standard format or the older `.zdebug` one.
    #[inline]
    pub fn compression(&self, section: &SectionHeader) -> Result<Option<(CompressionHeader, &'a [u8])>> {
        if section.has(SHF_ALLOC) {
            return Ok(None);
        }
        let bytes = self.file.contents(section)?;
        let parsed = if section.has(SHF_COMPRESSED) {
            record_at(bytes, 0).map(|header| (header, &bytes[size_of::<CompressionHeader>()..]))
        } else if self.file.name_onwards(section).starts_with(b".zdebug") && bytes.starts_with(b"ZLIB") {
            let header = |size| CompressionHeader { kind: ELFCOMPRESS_ZLIB, reserved: 0, size, align: 1 };
            record_at(bytes, 4).map(|size| (header(u64::from_be_bytes(size)), &bytes[12..]))
        } else {
            return Ok(None);
        };
        // No format packs better than this; a larger size would only be a huge allocation.
        let plausible = parsed.filter(|(header, stream)| header.size / 40_000 <= stream.len() as u64);
        plausible.map(Some).ok_or_else(|| error!("{}: corrupt compression header", self.file.display_name(section)))
    }

    /// The size and alignment that a section has in memory.
    #[inline]
    pub fn extent(&self, section: &SectionHeader) -> Result<(u64, u64)> {
        let (size, align) =
            self.compression(section)?.map_or((section.size, section.align), |(h, _)| (h.size, h.align));
        if !align.max(1).is_power_of_two() || align > 1 << 32 || size >= 1 << 47 {
            bail!("corrupt file: section {} has size {size} and alignment {align}", self.file.display_name(section));
        }
        Ok((size, align.max(1)))
    }

    /// Copies or inflates a section into `out`, which has its size.
    #[inline]
    pub fn copy_section(&self, section: &SectionHeader, out: &mut [u8]) -> Result<()> {
        let Some((header, stream)) = self.compression(section)? else {
            let bytes = self.file.contents(section)?;
            out.get_mut(..bytes.len()).ok_or_else(|| error!("changed during the link"))?.copy_from_slice(bytes);
            return Ok(());
        };
        let inflated = match header.kind {
            ELFCOMPRESS_ZLIB => flate2::bufread::ZlibDecoder::new(stream).read_exact(out).map(|()| out.len()),
            ELFCOMPRESS_ZSTD => zstd::bulk::decompress_to_buffer(stream, out),
            kind => bail!("{}: unknown compression format {kind}", self.file.display_name(section)),
        };
        if inflated.context(|| format!("cannot decompress {}", self.file.display_name(section)))? != out.len() {
            bail!("{} is shorter than its compression header says", self.file.display_name(section));
        }
        Ok(())
    }

    pub fn uncompressed(&self, section: &SectionHeader) -> Result<Cow<'a, [u8]>> {
        let Some((header, _)) = self.compression(section)? else { return self.file.contents(section).map(Cow::from) };
        let mut bytes = vec![0; header.size as usize];
        self.copy_section(section, &mut bytes)?;
        Ok(bytes.into())
    }
}
