//! An image's symbols, from each table that it has.

use std::borrow::Cow;
use std::collections::HashMap;

use object::{ExportTarget, NameOrOrdinal, Object, ObjectSymbol, SymbolScope, SymbolSection};
use serde::Serialize;

use super::{Format, Image, Kind, coff, elf};

/// A symbol of an image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Symbol<'a> {
    /// Its name as the file spells it.
    pub name: Cow<'a, str>,
    /// Its value: an address, or in ELF and COFF objects an offset into its section.
    pub address: u64,
    /// Its size, or 0 where the format has none.
    pub size: u64,
    /// What it names.
    pub kind: SymbolKind,
    /// Who sees it.
    pub binding: Binding,
    /// Its place in [`Image::sections`].
    pub section: Option<usize>,
    /// Whether other images can bind to it, or could once this object is linked.
    pub exported: bool,
    /// Its version, in ELF's dynamic symbol table.
    pub version: Option<Version<'a>>,
}

/// The version of an ELF symbol.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Version<'a> {
    /// Its name, such as `GLIBC_2.34`.
    pub name: Cow<'a, str>,
    /// Whether this is the definition that a new link binds to, which `nm` marks with `@@`.
    pub is_default: bool,
}

/// What a symbol names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SymbolKind {
    /// A function.
    Code,
    /// A variable or a constant.
    Data,
    /// A thread-local variable.
    Tls,
    /// A variable that the linker allocates.
    Common,
    /// A number.
    Absolute,
    /// Another library's symbol, passed on.
    Reexport,
    /// Something that another image defines.
    Undefined,
}

impl std::fmt::Display for SymbolKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// Who sees a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Binding {
    /// Only its own object.
    Local,
    /// Every object.
    Global,
    /// Every object, but it may be replaced or missing.
    Weak,
}

impl<'a> Symbol<'a> {
    pub(super) fn new(name: &'a [u8], kind: SymbolKind) -> Self {
        let name = String::from_utf8_lossy(name);
        Self {
            name,
            address: 0,
            size: 0,
            kind,
            binding: Binding::Global,
            section: None,
            exported: false,
            version: None,
        }
    }

    /// Whether it has an address in this image.
    pub fn is_defined(&self) -> bool {
        matches!(self.kind, SymbolKind::Code | SymbolKind::Data)
    }
}

impl<'a> Image<'a> {
    /// Every symbol once: those of the symbol table, then those that only the loader's tables have (the dynamic symbol
    /// table, the export trie, the import and export directories). File, section and debugging entries are left out.
    pub fn symbols(&self) -> Vec<Symbol<'a>> {
        let mut symbols = self.table_symbols();
        let dynamic = self.dynamic_symbols();
        if symbols.is_empty() || dynamic.is_empty() {
            symbols.extend(dynamic);
            return symbols;
        }
        let mut matches = Vec::with_capacity(dynamic.len());
        let listed: HashMap<_, _, foldhash::fast::RandomState> =
            symbols.iter().enumerate().map(|(index, symbol)| (identity(symbol), index)).collect();
        matches.extend(dynamic.iter().map(|symbol| listed.get(&identity(symbol)).copied()));
        for (symbol, listed) in dynamic.into_iter().zip(matches) {
            match listed {
                Some(index) => {
                    symbols[index].exported |= symbol.exported;
                    symbols[index].version = symbol.version;
                }
                None => symbols.push(symbol),
            }
        }
        symbols
    }

    /// The symbols that it defines for others, which stripping leaves.
    pub fn exports(&self) -> Vec<Symbol<'a>> {
        let mut symbols = if self.kind == Kind::Object { self.symbols() } else { self.dynamic_symbols() };
        symbols.retain(|symbol| symbol.exported);
        symbols
    }

    fn table_symbols(&self) -> Vec<Symbol<'a>> {
        let Some(file) = &self.file else { return Vec::new() };
        let mut budget = NameBudget::new(self);
        let convert = |symbol: object::Symbol<'a, '_>| {
            let name = symbol.name_bytes().ok().filter(|name| !name.is_empty())?;
            let section = symbol.section_index().and_then(|index| index.0.checked_sub(1));
            let section = section.filter(|&index| index < self.sections.len());
            let kind = match (symbol.kind(), symbol.section()) {
                (object::SymbolKind::File | object::SymbolKind::Section, _) => return None,
                (_, SymbolSection::Undefined) => SymbolKind::Undefined,
                (_, SymbolSection::Common) => SymbolKind::Common,
                (_, SymbolSection::Absolute) => SymbolKind::Absolute,
                (object::SymbolKind::Tls, _) => SymbolKind::Tls,
                _ => self.kind_in(section?),
            };
            let binding = match (symbol.is_weak(), symbol.is_global()) {
                (true, _) => Binding::Weak,
                (_, true) => Binding::Global,
                _ => Binding::Local,
            };
            let is_visible =
                symbol.scope() == SymbolScope::Dynamic || (self.format == Format::Coff && symbol.is_global());
            let exported = self.kind == Kind::Object && kind != SymbolKind::Undefined && is_visible;
            Some(Symbol {
                address: symbol.address(),
                size: symbol.size(),
                binding,
                section,
                exported,
                ..Symbol::new(name, kind)
            })
        };
        file.symbols().filter_map(convert).take_while(|symbol| budget.admits(symbol)).collect()
    }

    fn kind_in(&self, section: usize) -> SymbolKind {
        if self.sections[section].is_code { SymbolKind::Code } else { SymbolKind::Data }
    }

    fn dynamic_symbols(&self) -> Vec<Symbol<'a>> {
        let file = match (self.format, &self.file) {
            (Format::Elf, _) => return elf::dynamic_symbols(self),
            (_, None) => return coff::import_library_symbol(self).into_iter().collect(),
            (_, Some(_)) if self.kind == Kind::Object => return Vec::new(),
            (_, Some(file)) => file,
        };
        let mut budget = NameBudget::new(self);
        let exports = file.exports().into_iter().flatten().map_while(Result::ok).map(|export| self.exported(export));
        let imports = file.imports().into_iter().flatten().map_while(Result::ok).map(|import| {
            let binding = if import.is_weak() { Binding::Weak } else { Binding::Global };
            let name = match import.name() {
                NameOrOrdinal::Name(name) => String::from_utf8_lossy(name),
                NameOrOrdinal::Ordinal(ordinal) => format!("{}#{ordinal}", super::lossy(import.library())).into(),
            };
            Symbol { name, binding, ..Symbol::new(b"", SymbolKind::Undefined) }
        });
        let mut symbols: Vec<_> = exports.chain(imports).take_while(|symbol| budget.admits(symbol)).collect();
        let mut seen = std::collections::HashSet::new();
        symbols.retain(|symbol| symbol.kind != SymbolKind::Undefined || seen.insert(symbol.name.clone()));
        symbols
    }

    fn exported(&self, export: object::Export<'a>) -> Symbol<'a> {
        let (address, kind) = match export.target() {
            ExportTarget::Address { address } | ExportTarget::Resolver { resolver: address, .. } => (address, None),
            ExportTarget::Absolute { value } => (value, Some(SymbolKind::Absolute)),
            ExportTarget::Tls { offset: address } | ExportTarget::TlvDescriptor { address } => {
                (address, Some(SymbolKind::Tls))
            }
            _ => (0, Some(SymbolKind::Reexport)),
        };
        let section = self.sections.iter().position(|section| address.wrapping_sub(section.address) < section.size);
        let kind = kind.or(section.map(|section| self.kind_in(section))).unwrap_or(SymbolKind::Data);
        let binding = if export.is_weak() { Binding::Weak } else { Binding::Global };
        let name = match export.into_name() {
            NameOrOrdinal::Name(Cow::Borrowed(name)) => String::from_utf8_lossy(name),
            NameOrOrdinal::Name(name) => super::lossy(&name).into(),
            NameOrOrdinal::Ordinal(ordinal) => format!("#{ordinal}").into(),
        };
        Symbol { name, address, size: 0, kind, binding, section, exported: true, version: None }
    }
}

/// What makes two entries one symbol. GNU ld writes a symbol's version into its name in the symbol table.
fn identity<'s>(symbol: &'s Symbol<'_>) -> (&'s str, u64) {
    let name = symbol.name.split_once('@').filter(|(name, _)| !name.is_empty()).map_or(&*symbol.name, |split| split.0);
    (name, if symbol.is_defined() { symbol.address } else { 0 })
}

/// Bounds the names of a table, since entries may share one long string and a trie's paths may multiply.
pub(super) struct NameBudget(usize);

impl NameBudget {
    pub(super) fn new(image: &Image<'_>) -> Self {
        Self(image.data.len().saturating_mul(16).saturating_add(1 << 20))
    }

    pub(super) fn admits(&mut self, symbol: &Symbol<'_>) -> bool {
        self.0 = self
            .0
            .saturating_sub(symbol.name.len() + symbol.version.as_ref().map_or(0, |version| version.name.len()) + 16);
        self.0 > 0
    }
}
