//! ELF executables and libraries, read as the loader reads them: through the program headers and the dynamic table.

mod relocations;
mod versions;

use object::elf::{self, DynamicTag, FileHeader32, FileHeader64};
use object::read::elf::{Dyn, FileHeader, GnuHashTable, HashTable, ProgramHeader, Sym};
use object::{Endian, Endianness, FileKind};

use super::symbols::NameBudget;
use super::{Binding, Damage, Image, Kind, Memory, Symbol, SymbolKind, clamp, lossy, until_nul};

/// Calls a generic function for the file's class.
macro_rules! by_class {
    ($data:expr, $function:ident($($argument:expr),*)) => {
        match FileKind::parse($data) {
            Ok(FileKind::Elf32) => $function::<FileHeader32<Endianness>>($($argument),*),
            _ => $function::<FileHeader64<Endianness>>($($argument),*),
        }
    };
}

pub(super) fn read_headers(image: &mut Image<'_>) -> Result<(), Damage> {
    by_class!(image.data, read_headers_as(image))
}

pub(super) fn load<'a>(image: &Image<'a>, memory: &mut Memory<'a>) -> Result<(), Damage> {
    by_class!(image.data, load_as(image, memory))
}

pub(super) fn dynamic_symbols<'a>(image: &Image<'a>) -> Vec<Symbol<'a>> {
    by_class!(image.data, dynamic_symbols_as(image)).unwrap_or_default()
}

/// The segments and the dynamic table.
struct Loadable<'a, Elf: FileHeader> {
    data: &'a [u8],
    header: &'a Elf,
    endian: Elf::Endian,
    segments: &'a [Elf::ProgramHeader],
    dynamic: &'a [Elf::Dyn],
    strings: &'a [u8],
}

impl<'a, Elf: FileHeader> Loadable<'a, Elf> {
    fn parse(data: &'a [u8]) -> object::Result<Self> {
        let header = Elf::parse(data)?;
        let endian = header.endian()?;
        let segments = header.program_headers(endian, data)?;
        let table =
            segments.iter().find_map(|segment| segment.dynamic(endian, data).ok().flatten()).unwrap_or_default();
        let dynamic = table.split(|entry| entry.tag(endian) == elf::DT_NULL).next().unwrap_or_default();
        let mut loadable = Self { data, header, endian, segments, dynamic, strings: &[] };
        loadable.strings = loadable.table(elf::DT_STRTAB, Some(elf::DT_STRSZ));
        Ok(loadable)
    }

    /// Each loaded segment's header, address and bytes.
    fn loads(&self) -> impl Iterator<Item = (&'a Elf::ProgramHeader, u64, &'a [u8])> {
        self.segments.iter().filter(|segment| segment.p_type(self.endian) == elf::PT_LOAD).map(|segment| {
            let (offset, size) = segment.file_range(self.endian);
            (segment, segment.p_vaddr(self.endian).into(), clamp(self.data, offset, size))
        })
    }

    fn values(&self, tag: DynamicTag) -> impl Iterator<Item = u64> {
        self.dynamic.iter().filter(move |entry| entry.tag(self.endian) == tag).map(|entry| entry.val(self.endian))
    }

    /// The table whose address has one tag and whose size has another. Without a size it runs to its segment's end.
    fn table(&self, address: DynamicTag, size: Option<DynamicTag>) -> &'a [u8] {
        let Some(address) = self.values(address).next() else { return &[] };
        let size = size.map_or(u64::MAX, |size| self.values(size).next().unwrap_or(0));
        let mut found = self.loads().map(|(_, start, bytes)| clamp(bytes, address.wrapping_sub(start), size));
        found.find(|bytes| !bytes.is_empty()).unwrap_or_default()
    }

    fn entries<T: object::Pod>(&self, address: DynamicTag, size: Option<DynamicTag>) -> &'a [T] {
        let bytes = self.table(address, size);
        object::pod::slice_from_bytes(bytes, bytes.len() / size_of::<T>()).map_or(&[], |(entries, _)| entries)
    }

    fn string(&self, offset: u64) -> &'a [u8] {
        until_nul(clamp(self.strings, offset, 1 << 16))
    }

    /// Only the hash tables say how many dynamic symbols there are, and GNU's not if none is exported. Linkers put
    /// another table right after the symbols, which bounds them then.
    fn symbol_count(&self) -> Option<usize> {
        let sysv = HashTable::<Elf>::parse(self.endian, self.table(elf::DT_HASH, None))
            .map(|table| table.symbol_table_length());
        let gnu = || {
            GnuHashTable::<Elf>::parse(self.endian, self.table(elf::DT_GNU_HASH, None))
                .ok()?
                .symbol_table_length(self.endian)
        };
        sysv.ok().or_else(gnu).map(|count| count as usize).or_else(|| {
            let start = self.values(elf::DT_SYMTAB).next()?;
            let tables =
                self.dynamic.iter().filter(|entry| entry.is_address(self.endian)).map(|entry| entry.val(self.endian));
            Some((tables.filter(|&address| address > start).min()? - start) as usize / size_of::<Elf::Sym>())
        })
    }
}

fn read_headers_as<Elf: FileHeader>(image: &mut Image<'_>) -> Result<(), Damage> {
    let file = Loadable::<Elf>::parse(image.data)?;
    if let Err(error) = image.read_common_headers() {
        if file.loads().next().is_none() {
            return Err(error.into());
        }
        image.warnings.push(format!("the file is truncated or damaged, so its section headers are ignored: {error}"));
        image.pointer_size = if file.header.is_type_64() { 8 } else { 4 };
        image.big_endian = file.endian.is_big_endian();
        image.kind = if file.header.e_type(file.endian) == elf::ET_EXEC { Kind::Executable } else { Kind::Library };
        image.arch = bare_arch::<Elf>(image.data).unwrap_or(image.arch);
    }
    let strings = |tag| file.values(tag).take(4096).map(|offset| lossy(file.string(offset)));
    let headers = &mut image.headers;
    headers.libraries = strings(elf::DT_NEEDED).collect();
    headers.install_name = strings(elf::DT_SONAME).next();
    let run_path = strings(elf::DT_RUNPATH).chain(strings(elf::DT_RPATH)).next();
    headers.run_paths = run_path.iter().flat_map(|path| path.split(':')).map(str::to_owned).collect();
    headers.interpreter =
        file.segments.iter().find_map(|segment| segment.interpreter(file.endian, file.data).ok()?).map(lossy);
    let is_pie = file.values(elf::DT_FLAGS_1).any(|flags| flags & elf::DF_1_PIE.0 != 0);
    if image.kind == Kind::Library && (is_pie || (headers.interpreter.is_some() && headers.install_name.is_none())) {
        image.kind = Kind::Executable;
    }
    Ok(())
}

/// The CPU of a file whose tables cannot be parsed, from a copy of its header that has none.
fn bare_arch<Elf: FileHeader>(data: &[u8]) -> Option<&'static str> {
    use object::Object;
    let mut header = data.get(..size_of::<Elf>())?.to_vec();
    // All that follows `e_version` describes tables.
    header[24..].fill(0);
    let file = object::File::parse(header.as_slice()).ok()?;
    Some(super::arch_name(file.architecture(), file.is_little_endian()))
}

fn load_as<'a, Elf: FileHeader>(image: &Image<'a>, memory: &mut Memory<'a>) -> Result<(), Damage> {
    let file = Loadable::<Elf>::parse(image.data)?;
    let is_fixed = file.header.e_type(file.endian) == elf::ET_EXEC;
    for (segment, address, bytes) in file.loads() {
        memory.add_region(address, bytes, is_fixed || segment.p_flags(file.endian).0 & elf::PF_W.0 != 0);
    }
    memory.sort_regions();
    if !memory.has_sections() {
        memory.sections = bracketed_sections(&dynamic_symbols(image));
    }
    relocations::apply(&file, memory)
}

/// The Swift sections whose `__start_` and `__stop_` symbols are exported, as gold leaves them in a library.
fn bracketed_sections(symbols: &[Symbol<'_>]) -> Vec<(String, std::ops::Range<u64>)> {
    let bounds = |prefix: &'static str| {
        let named = symbols
            .iter()
            .filter(|symbol| symbol.exported)
            .filter_map(move |symbol| Some((symbol.name.strip_prefix(prefix)?, symbol.address)));
        named.filter(|(name, _)| name.starts_with("swift"))
    };
    let ends: foldhash::HashMap<_, _> = bounds("__stop_").collect();
    bounds("__start_").filter_map(|(name, start)| Some((name.to_owned(), start..*ends.get(name)?))).collect()
}

fn dynamic_symbols_as<'a, Elf: FileHeader>(image: &Image<'a>) -> Option<Vec<Symbol<'a>>> {
    let file = Loadable::<Elf>::parse(image.data).ok()?;
    let endian = file.endian;
    let listed = image.sections.iter().find(|section| section.name == ".dynsym");
    let count = listed.map(|section| section.size as usize / size_of::<Elf::Sym>()).or_else(|| file.symbol_count())?;
    let versions = versions::Versions::read(&file);
    let convert = |(index, symbol): (usize, &Elf::Sym)| {
        let name = Some(file.string(symbol.st_name(endian).into())).filter(|name| !name.is_empty())?;
        let section =
            usize::from(symbol.st_shndx(endian).0).checked_sub(1).filter(|&index| index < image.sections.len());
        let kind = match symbol.st_type() {
            _ if symbol.is_undefined(endian) => SymbolKind::Undefined,
            _ if symbol.is_absolute(endian) => SymbolKind::Absolute,
            elf::STT_TLS => SymbolKind::Tls,
            elf::STT_FUNC | elf::STT_GNU_IFUNC => SymbolKind::Code,
            _ if section.is_some_and(|index| image.sections[index].is_code) => SymbolKind::Code,
            _ => SymbolKind::Data,
        };
        let binding = match symbol.st_bind() {
            elf::STB_LOCAL => Binding::Local,
            elf::STB_WEAK => Binding::Weak,
            _ => Binding::Global,
        };
        let (address, size) = (symbol.st_value(endian).into(), symbol.st_size(endian).into());
        let exported = kind != SymbolKind::Undefined && binding != Binding::Local;
        // GNU ld defines a symbol for each version, which needs no second mention of it.
        let version = versions.of(index, exported).filter(|version| version.name.as_bytes() != name);
        Some(Symbol { address, size, binding, section, exported, version, ..Symbol::new(name, kind) })
    };
    let mut budget = NameBudget::new(image);
    let symbols = file.entries::<Elf::Sym>(elf::DT_SYMTAB, None).iter().take(count).enumerate();
    Some(symbols.filter_map(convert).take_while(|symbol| budget.admits(symbol)).collect())
}
