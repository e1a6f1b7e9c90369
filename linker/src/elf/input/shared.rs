//! Shared objects: their dynamic symbols, versions and dependencies.

use std::path::Path;

use rayon::prelude::*;

use super::object::{ElfFile, with_names_ahead};
use super::{Names, SymbolId};
use crate::diagnostics::{Result, bail, error};
use crate::elf::raw::*;
use crate::sys::interner::Key;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// Named under `--as-needed`, and not needed.
    Unused,
    /// Loaded at run time for another library's sake.
    Indirect,
    /// In the output's DT_NEEDED list.
    Needed,
}

pub(crate) struct Shared<'a> {
    pub role: Role,
    /// Its place in the order of loading.
    pub arrival: u32,
    /// The command line or a script names it.
    pub is_named: bool,
    /// `--copy-dt-needed-entries` applies to it.
    pub lends_dependencies: bool,
    pub path: &'a Path,
    /// What DT_NEEDED calls it.
    pub soname: &'a [u8],
    pub file: ElfFile<'a>,
    /// The global symbols only.
    pub symbols: &'a [Sym],
    pub ids: Vec<SymbolId>,
    pub needed: Vec<&'a [u8]>,
    pub run_path: &'a [u8],
    strings: &'a [u8],
    version_indexes: &'a [Half],
    /// The name of each version that it defines or needs, by index.
    versions: Vec<&'a [u8]>,
    segments: &'a [ProgramHeader],
}

/// The tables that the dynamic section points to. Each slice may run on past its table.
#[derive(Default)]
struct Tables<'a> {
    dynamic: &'a [Dyn],
    symbols: &'a [Sym],
    strings: &'a [u8],
    versym: &'a [u8],
    verdef: &'a [u8],
    verneed: &'a [u8],
}

impl<'a> Shared<'a> {
    /// `default_name` stands in for a missing DT_SONAME.
    pub fn parse(path: &'a Path, default_name: &'a [u8], data: &'a [u8]) -> Result<Self> {
        Self::read(path, default_name, data).map_err(|error| error.at(path.display()))
    }

    fn read(path: &'a Path, default_name: &'a [u8], data: &'a [u8]) -> Result<Self> {
        let file = ElfFile::parse(data)?;
        let size = u64::from(file.header.program_count) * size_of::<ProgramHeader>() as u64;
        let segments = bytes_at(data, file.header.program_offset, size).map(records);
        let segments = segments.ok_or_else(|| error!("truncated file: the program headers lie outside it"))?;
        let tables = if file.sections.is_empty() { from_segments(data, segments)? } else { from_sections(&file)? };
        let first_global = tables.symbols.iter().take_while(|symbol| symbol.binding() == STB_LOCAL).count();
        let mut shared = Self {
            role: Role::Unused,
            arrival: 0,
            is_named: true,
            lends_dependencies: false,
            path,
            soname: default_name,
            file,
            symbols: &tables.symbols[first_global..],
            ids: Vec::new(),
            needed: Vec::new(),
            run_path: &[],
            strings: tables.strings,
            version_indexes: records::<Half>(tables.versym).get(first_global..).unwrap_or_default(),
            versions: version_names(&tables),
            segments,
        };
        for entry in tables.dynamic.iter().take_while(|entry| entry.tag != DT_NULL) {
            let text = || string_at(tables.strings, entry.value as u32);
            match entry.tag {
                DT_SONAME => shared.soname = text(),
                DT_NEEDED => shared.needed.push(text()),
                DT_RUNPATH | DT_RPATH => shared.run_path = text(),
                DT_FLAGS_1 if entry.value & DF_1_PIE != 0 => bail!("cannot link against an executable"),
                _ => {}
            }
        }
        Ok(shared)
    }

    pub fn intern(&mut self, names: &Names<'a>) {
        self.ids = vec![SymbolId(0); self.symbols.len()];
        self.ids.par_chunks_mut(4096).zip(self.symbols.par_chunks(4096)).for_each(|(ids, symbols)| {
            let keys =
                with_names_ahead(symbols, self.strings).map(|symbol| Key::new(string_at(self.strings, symbol.name)));
            let mut ids = ids.iter_mut();
            names.intern_all(keys, |id| ids.next().into_iter().for_each(|own| *own = SymbolId(id)));
        });
    }

    #[inline]
    fn version_index(&self, symbol: usize) -> u16 {
        self.version_indexes.get(symbol).map_or(VER_NDX_GLOBAL, |half| half.value)
    }

    /// Whether a reference without a version binds to this symbol.
    #[inline]
    pub fn is_default_definition(&self, symbol: usize) -> bool {
        let version = self.version_index(symbol);
        let is_visible = matches!(self.symbols[symbol].visibility(), STV_DEFAULT | STV_PROTECTED);
        !self.symbols[symbol].is_undefined() && is_visible && version != VER_NDX_LOCAL && version & VERSYM_HIDDEN == 0
    }

    #[inline]
    pub fn version(&self, symbol: usize) -> Option<&'a [u8]> {
        let index = self.version_index(symbol) & !VERSYM_HIDDEN;
        self.versions.get(usize::from(index)).copied().filter(|name| index > VER_NDX_GLOBAL && !name.is_empty())
    }

    pub fn default_definitions(&self) -> impl Iterator<Item = SymbolId> {
        self.ids.iter().enumerate().filter(|(index, _)| self.is_default_definition(*index)).map(|(_, id)| *id)
    }

    /// The indexes of the symbols that it cannot run without.
    pub fn strong_references(&self) -> impl Iterator<Item = usize> {
        (0..self.symbols.len()).filter(|&index| self.symbols[index].is_undefined() && !self.symbols[index].is_weak())
    }

    /// The symbol that defines `name@version`.
    pub fn find_versioned(&self, name: SymbolId, version: &[u8]) -> Option<usize> {
        let named = self.ids.iter().enumerate().filter(|(_, id)| **id == name).map(|(index, _)| index);
        named.filter(|&index| !self.symbols[index].is_undefined()).find(|&index| self.version(index) == Some(version))
    }

    /// Whether the library keeps this address read-only, so that a copy of it must be read-only too.
    pub fn is_read_only(&self, address: u64) -> bool {
        self.segments.iter().any(|segment| {
            (segment.kind == PT_GNU_RELRO || (segment.kind == PT_LOAD && segment.flags & PF_W == 0))
                && address.wrapping_sub(segment.address) < segment.size
        })
    }

    /// ELF records no alignment for a symbol; its address and its section's alignment bound it.
    pub fn alignment(&self, symbol: &Sym) -> u64 {
        let section = self.file.sections.get(usize::from(symbol.section)).map_or(64, |section| section.align.max(1));
        1 << (symbol.value | section | 1 << 30).trailing_zeros()
    }
}

fn from_sections<'a>(file: &ElfFile<'a>) -> Result<Tables<'a>> {
    let mut tables = Tables::default();
    for section in file.sections {
        match section.kind {
            SHT_DYNAMIC => tables.dynamic = records(file.contents(section)?),
            SHT_DYNSYM => tables.symbols = records(file.contents(section)?),
            SHT_GNU_VERSYM => tables.versym = file.contents(section)?,
            SHT_GNU_VERDEF => tables.verdef = file.contents(section)?,
            SHT_GNU_VERNEED => tables.verneed = file.contents(section)?,
            _ => {}
        }
        if matches!(section.kind, SHT_DYNAMIC | SHT_DYNSYM) {
            tables.strings = file.contents(file.section(section.link)?)?;
        }
    }
    Ok(tables)
}

/// Finds the tables as the loader does, for a library whose section headers were stripped.
fn from_segments<'a>(data: &'a [u8], segments: &[ProgramHeader]) -> Result<Tables<'a>> {
    let dynamic = segments.iter().find(|segment| segment.kind == PT_DYNAMIC);
    let dynamic = dynamic.and_then(|segment| bytes_at(data, segment.offset, segment.file_size));
    let dynamic: &[Dyn] = records(dynamic.ok_or_else(|| error!("corrupt file: it has no dynamic section"))?);
    let table = |tag: u64| -> Option<&'a [u8]> {
        let address = dynamic.iter().find(|entry| entry.tag == tag)?.value;
        let mut loads = segments.iter().filter(|segment| segment.kind == PT_LOAD);
        let segment = loads.find(|segment| address.wrapping_sub(segment.address) < segment.file_size)?;
        bytes_at(data, segment.offset, segment.file_size)?.get(address.wrapping_sub(segment.address) as usize..)
    };
    let count = table(DT_HASH).and_then(|hash| record_at::<u32>(hash, 4).map(|count| count as usize));
    let count = count.or_else(|| count_gnu_hashed(records(table(DT_GNU_HASH)?)));
    let symbols = count.and_then(|count| records::<Sym>(table(DT_SYMTAB)?).get(..count));
    let symbols = symbols.ok_or_else(|| error!("corrupt file: cannot find its dynamic symbols"))?;
    let [strings, versym, verdef, verneed] =
        [DT_STRTAB, DT_VERSYM, DT_VERDEF, DT_VERNEED].map(|tag| table(tag).unwrap_or_default());
    Ok(Tables { dynamic, symbols, strings, versym, verdef, verneed })
}

/// The symbol table ends where the last bucket's chain does.
fn count_gnu_hashed(words: &[Word]) -> Option<usize> {
    let [buckets, first, bloom] = words.first_chunk()?.map(|word| word.value as usize);
    let (buckets, chains) = words.get(4 + bloom * 2..)?.split_at_checked(buckets)?;
    let last = buckets.iter().map(|word| word.value as usize).max()?;
    let Some(chain) = last.checked_sub(first) else { return Some(first) };
    Some(last + chains.get(chain..)?.iter().position(|word| word.value & 1 != 0)? + 1)
}

/// Walks records that each give the distance to the next.
fn chain<T: bytemuck::Pod>(table: &[u8], start: u64, next: fn(&T) -> u32) -> impl Iterator<Item = (u64, T)> {
    let at = move |offset: u64| Some((offset, record_at::<T>(table, offset)?));
    let following = move |(offset, record): &(u64, T)| at(offset + u64::from(Some(next(record)).filter(|&n| n != 0)?));
    std::iter::successors(at(start), following).take(usize::from(VERSYM_HIDDEN))
}

fn version_names<'a>(tables: &Tables<'a>) -> Vec<&'a [u8]> {
    let defined = chain::<Verdef>(tables.verdef, 0, |def| def.next).filter_map(|(offset, def)| {
        Some((def.index, record_at::<Verdaux>(tables.verdef, offset + u64::from(def.aux))?.name))
    });
    let needed = chain::<Verneed>(tables.verneed, 0, |need| need.next)
        .flat_map(|(offset, need)| chain::<Vernaux>(tables.verneed, offset + u64::from(need.aux), |aux| aux.next))
        .map(|(_, aux)| (aux.index, aux.name));
    let mut names: Vec<&[u8]> = Vec::new();
    for (index, name) in defined.chain(needed.take(usize::from(VERSYM_HIDDEN))) {
        let index = usize::from(index & !VERSYM_HIDDEN);
        names.resize(names.len().max(index + 1), &[]);
        names[index] = string_at(tables.strings, name);
    }
    names
}
