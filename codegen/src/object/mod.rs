//! An object file in memory: sections, symbols and the fields that the linker fills, for either format.

mod elf;
mod macho;
mod sections;

use cranelift_codegen::binemit::Reloc;
use foldhash::HashMap;

pub(crate) use self::sections::{Content, Merge, Section, SectionSpec};
use crate::error::{misuse, require};
use crate::symbol::Attributes;
use crate::{Binding, Format, Result, Target, Type};

/// An index into [`Object::symbols`].
pub(crate) type SymbolId = usize;
/// An index into [`Object::sections`].
pub(crate) type SectionId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SymbolKind {
    Data,
    Function,
    Ifunc,
}

/// Where a symbol lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub section: SectionId,
    pub offset: u64,
    pub size: u64,
    /// The symbol at the start of the enclosing definition, which a Mach-O linker moves as a unit.
    pub head: SymbolId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Definition {
    Undefined,
    At(Place),
    /// Becomes `At` when the object is written.
    Alias {
        target: SymbolId,
        offset: u64,
    },
    Common {
        size: u64,
        align: u64,
    },
    /// A function that has a body and no machine code yet.
    Pending,
}

#[derive(Debug)]
pub(crate) struct SymbolEntry {
    /// As the linker sees it. Empty for an anonymous symbol.
    pub name: Box<str>,
    pub kind: SymbolKind,
    pub ty: Option<Type>,
    pub attributes: Attributes,
    pub definition: Definition,
}

impl SymbolEntry {
    pub fn place(&self) -> Option<Place> {
        match self.definition {
            Definition::At(place) => Some(place),
            _ => None,
        }
    }

    pub fn is_local(&self) -> bool {
        self.attributes.binding == Binding::Local
    }

    pub fn is_weak(&self) -> bool {
        self.attributes.binding == Binding::Weak
    }

    pub fn is_thread_local(&self) -> bool {
        self.attributes.thread_local.is_some()
    }
}

/// How a [`Fixup`] turns its target into bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FixupKind {
    Absolute {
        width: u8,
    },
    /// The target less `origin`. A PC-relative field has its own definition as the origin.
    Difference {
        origin: SymbolId,
        width: u8,
    },
    /// An operand of an instruction. The addend is as ELF has it.
    Code(Reloc),
    /// A relocation from the assembler, passed on as it is.
    Elf(object::elf::RelocationType),
    /// Likewise. Its addend is in the section's bytes, or in the `addend` of a neighbour that is no more than that.
    MachO {
        r_type: object::macho::RelocationType,
        r_pcrel: bool,
        r_length: u8,
        is_addend: bool,
    },
}

/// A field of a section whose value depends on addresses.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fixup {
    pub offset: u64,
    pub kind: FixupKind,
    pub target: SymbolId,
    pub addend: i64,
}

/// The bytes of one definition. Zeros follow them up to `size`.
pub(crate) struct Contents<'a> {
    pub bytes: &'a [u8],
    pub size: u64,
    pub align: u64,
}

impl<'a> Contents<'a> {
    pub fn new(bytes: &'a [u8], align: u64) -> Self {
        Self { bytes, size: bytes.len() as u64, align }
    }
}

#[derive(Debug)]
pub(crate) struct Object {
    pub target: Target,
    pub symbols: Vec<SymbolEntry>,
    pub sections: Vec<Section>,
    symbols_by_name: HashMap<Box<str>, SymbolId>,
    sections_by_key: HashMap<sections::Key, SectionId>,
}

impl Object {
    pub fn new(target: Target) -> Self {
        let (symbols, sections, symbols_by_name, sections_by_key) = Default::default();
        Self { target, symbols, sections, symbols_by_name, sections_by_key }
    }

    pub fn lookup(&self, name: &str) -> Option<SymbolId> {
        self.symbols_by_name.get(name).copied()
    }

    /// The symbol that the linker calls `name`. A new one is global and undefined.
    pub fn named(&mut self, name: &str) -> SymbolId {
        self.lookup(name).unwrap_or_else(|| {
            self.symbols_by_name.insert(name.into(), self.symbols.len());
            self.add_symbol(name, Binding::Global)
        })
    }

    /// A new local symbol that no lookup finds.
    pub fn private(&mut self, name: &str) -> SymbolId {
        self.add_symbol(name, Binding::Local)
    }

    fn add_symbol(&mut self, name: &str, binding: Binding) -> SymbolId {
        let attributes = Attributes { binding, ..Attributes::default() };
        let (kind, definition) = (SymbolKind::Data, Definition::Undefined);
        self.symbols.push(SymbolEntry { name: name.into(), kind, ty: None, attributes, definition });
        self.symbols.len() - 1
    }

    /// The symbol's name, which an anonymous one gets now, so that assembly can refer to it.
    pub fn ensure_name(&mut self, symbol: SymbolId) -> &str {
        if self.symbols[symbol].name.is_empty() {
            self.symbols[symbol].name = format!("kgen.anonymous.{symbol}").into();
            self.symbols_by_name.insert(self.symbols[symbol].name.clone(), symbol);
        }
        &self.symbols[symbol].name
    }

    /// The symbol's name for a message.
    pub fn describe(&self, symbol: SymbolId) -> String {
        let name = &*self.symbols[symbol].name;
        match name.strip_prefix(self.target.c_prefix()).unwrap_or(name) {
            "" => format!("anonymous symbol {symbol}"),
            name => format!("`{name}`"),
        }
    }

    /// Appends a definition of `symbol` to `section`. The offsets in `fixups` count from the definition's start.
    pub fn append(
        &mut self,
        section: SectionId,
        symbol: SymbolId,
        contents: Contents,
        fixups: impl IntoIterator<Item = Fixup>,
    ) -> Result<()> {
        // Mach-O linkers cut sections at their symbols, so two definitions cannot share an address.
        let least_size = u64::from(self.target.format() == Format::MachO);
        let output = &mut self.sections[section];
        let offset = output.append(Contents { size: contents.size.max(least_size), ..contents })?;
        output.fixups.extend(fixups.into_iter().map(|fixup| Fixup { offset: fixup.offset + offset, ..fixup }));
        self.symbols[symbol].definition = Definition::At(Place { section, offset, size: contents.size, head: symbol });
        Ok(())
    }

    pub fn write(mut self) -> Result<Vec<u8>> {
        self.resolve_aliases()?;
        let emitted = self.emitted_symbols()?;
        match self.target.format() {
            Format::Elf => elf::write(self, &emitted),
            Format::MachO => macho::write(self, &emitted),
        }
    }

    fn resolve_aliases(&mut self) -> Result<()> {
        let mut chain = Vec::new();
        for first in 0..self.symbols.len() {
            let mut symbol = first;
            while let Definition::Alias { target, offset } = self.symbols[symbol].definition {
                require!(chain.len() < self.symbols.len(), "alias {} leads to a cycle", self.describe(first));
                chain.push((symbol, target, offset));
                symbol = target;
            }
            while let Some((alias, target, offset)) = chain.pop() {
                let resolved = self.resolve_alias(alias, target, offset);
                resolved.map_err(|error| error.within(format_args!("alias {}", self.describe(alias))))?;
            }
        }
        Ok(())
    }

    fn resolve_alias(&mut self, alias: SymbolId, target: SymbolId, offset: u64) -> Result<()> {
        let (entry, name) = (&self.symbols[target], || self.describe(target));
        let place = entry.place().ok_or_else(|| misuse!("its target {} has no definition here", name()))?;
        let thread_local = entry.is_thread_local();
        require!(
            thread_local == self.symbols[alias].is_thread_local(),
            "only one of it and {} is thread-local",
            name()
        );
        require!(offset <= place.size, "offset {offset} lies outside {}", name());
        if self.target.format() == Format::MachO && offset > 0 {
            require!(!thread_local, "Mach-O cannot name a part of thread-local {}", name());
            require!(offset < place.size, "Mach-O cannot name the end of {}", name());
        }
        if self.symbols[alias].kind == SymbolKind::Data || entry.kind == SymbolKind::Ifunc {
            self.symbols[alias].kind = entry.kind;
        }
        let place = Place { offset: place.offset + offset, size: place.size - offset, ..place };
        self.symbols[alias].definition = Definition::At(place);
        Ok(())
    }

    /// Which symbols belong in the file: those that are defined or referred to.
    fn emitted_symbols(&self) -> Result<Vec<bool>> {
        let is_defined = |symbol: &SymbolEntry| symbol.definition != Definition::Undefined;
        let mut emitted: Vec<bool> = self.symbols.iter().map(is_defined).collect();
        for fixup in self.sections.iter().flat_map(|section| &section.fixups) {
            let target = &self.symbols[fixup.target];
            let name = || self.describe(fixup.target);
            require!(is_defined(target) || !target.is_local(), "{} is local and used, but never defined", name());
            emitted[fixup.target] = true;
        }
        Ok(emitted)
    }

    /// Where the subtracted symbol of a difference lies.
    fn origin_place(&self, origin: SymbolId) -> Result<Place> {
        let place = self.symbols[origin].place();
        place.ok_or_else(|| misuse!("{} is subtracted, so it must be defined here", self.describe(origin)))
    }

    /// Names the definition that holds `fixup`, for a message.
    fn describe_fixup(&self, section: SectionId, fixup: &Fixup) -> String {
        let holds = |place: Place| place.section == section && fixup.offset.wrapping_sub(place.offset) < place.size;
        match self.symbols.iter().position(|symbol| symbol.place().is_some_and(holds)) {
            Some(holder) => format!("in {}", self.describe(holder)),
            None => format!("in section {}", self.sections[section].spec.name),
        }
    }
}

/// Stores `value` in the `width` bytes at `offset`, as a signed or an unsigned number.
fn patch(bytes: &mut [u8], offset: u64, width: u8, value: i64) -> Result<()> {
    let bits = u32::from(width) * 8;
    require!(bits == 64 || (-1 << (bits - 1)..1 << bits).contains(&value), "{value} does not fit in {bits} bits");
    bytes[offset as usize..][..width.into()].copy_from_slice(&value.to_le_bytes()[..width.into()]);
    Ok(())
}

/// Pads `file` with zeros to a multiple of `align`, and returns its length.
fn align_file(file: &mut Vec<u8>, align: u64) -> u64 {
    file.resize(file.len().next_multiple_of(align as usize), 0);
    file.len() as u64
}

/// Names that each end in a zero byte, after an empty one.
struct StringTable(Vec<u8>);

impl StringTable {
    fn new() -> Self {
        Self(vec![0])
    }

    fn add(&mut self, name: &str) -> u32 {
        let offset = self.0.len() as u32;
        self.0.extend_from_slice(name.as_bytes());
        self.0.push(0);
        offset
    }
}
