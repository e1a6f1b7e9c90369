//! Giving symbols their definitions, other than function bodies.

use crate::data::{Origin, Reference};
use crate::error::{check_alignment, require, unsupported};
use crate::object::{Content, Contents, Definition, Fixup, FixupKind, Merge, SectionSpec, SymbolId, SymbolKind};
use crate::{Data, Feature, Format, Module, Result, Section, Symbol};

impl Module {
    /// Runs `define` if `symbol` has no definition yet, and names the symbol in any error.
    pub(crate) fn defining<T>(
        &mut self,
        symbol: Symbol,
        define: impl FnOnce(&mut Self, SymbolId) -> Result<T>,
    ) -> Result<T> {
        let id = self.id(symbol)?;
        require!(!self.is_defined(symbol), "{} is defined twice", self.object.describe(id));
        define(self, id).map_err(|error| error.within(format_args!("defining {}", self.object.describe(id))))
    }

    /// Defines `symbol` as `data`. If the symbol has a type, zeros pad the data to that type's size.
    pub fn define(&mut self, symbol: Symbol, data: Data) -> Result<()> {
        self.defining(symbol, |module, id| module.define_data(id, data))
    }

    fn define_data(&mut self, id: SymbolId, mut data: Data) -> Result<()> {
        data.error.take().map_or(Ok(()), Err)?;
        let entry = &self.object.symbols[id];
        require!(entry.kind == SymbolKind::Data, "it is declared as a function");
        let (size, align) = self.least_size_and_alignment(id)?;
        data.size = data.size.max(size);
        data.align = data.align.max(align);
        let is_macho = self.target().format() == Format::MachO;
        // A Mach-O linker would take a label at the very end for a part of the next definition.
        if is_macho && data.labels.last().is_some_and(|&(_, offset)| offset == data.size) {
            data.size += 1;
        }
        let mut labels = data.labels.iter().map(|&(label, _)| self.id(label)).collect::<Result<Vec<_>>>()?;
        labels.sort_unstable();
        for (index, &label) in labels.iter().enumerate() {
            let is_free = label != id && labels.get(index + 1) != Some(&label) && !self.is_defined(self.handle(label));
            require!(is_free, "its label {} is defined twice", self.object.describe(label));
        }

        let spec = self.data_section(id, &data)?;
        let holder = match is_macho && entry.is_thread_local() {
            true => self.object.private(&format!("{}$tlv$init", entry.name)),
            false => id,
        };
        let fixups =
            data.references.iter().map(|reference| self.fixup(holder, reference)).collect::<Result<Vec<_>>>()?;
        let align = match spec.merge {
            Some(Merge::Strings(size) | Merge::Constants(size)) => data.align.max(1 << size.trailing_zeros().min(4)),
            None => data.align,
        };
        let section = self.object.section(spec)?;
        self.object.append(section, holder, Contents { bytes: &data.bytes, size: data.size, align }, fixups)?;
        self.debug.add_global(id);
        if holder != id {
            self.define_thread_descriptor(id, holder)?;
        }
        data.labels.iter().try_for_each(|&(label, offset)| self.alias(label, self.handle(id), offset))
    }

    fn least_size_and_alignment(&self, id: SymbolId) -> Result<(u64, u64)> {
        let entry = &self.object.symbols[id];
        let (size, align) = entry.ty.map_or(Ok((0, 1)), |ty| self.types.size_and_align(ty))?;
        Ok((size, align.max(entry.attributes.align.unwrap_or(1))))
    }

    fn fixup(&mut self, holder: SymbolId, reference: &Reference) -> Result<Fixup> {
        let &Reference { offset, width, mut addend, .. } = reference;
        let target = if reference.indirect { self.pointer_slot(reference.target)? } else { reference.target };
        let target = self.id_with_constant_address(target)?;
        let kind = match reference.origin {
            Origin::Zero => FixupKind::Absolute { width },
            Origin::Symbol(origin) => FixupKind::Difference { origin: self.id_with_constant_address(origin)?, width },
            Origin::Here => {
                addend = addend.wrapping_sub(offset as i64);
                FixupKind::Difference { origin: holder, width }
            }
        };
        Ok(Fixup { offset, kind, target, addend })
    }

    fn id_with_constant_address(&self, symbol: Symbol) -> Result<SymbolId> {
        let id = self.id(symbol)?;
        let is_constant = !self.object.symbols[id].is_thread_local();
        require!(is_constant, "data cannot hold the address of thread-local {}", self.object.describe(id));
        Ok(id)
    }

    fn data_section(&self, id: SymbolId, data: &Data) -> Result<SectionSpec> {
        let (entry, format) = (&self.object.symbols[id], self.target().format());
        let standard = Section::standard();
        let section = data.section.as_ref().or(entry.attributes.section.as_deref()).unwrap_or(&standard);
        let content = match () {
            () if entry.is_thread_local() => Content::ThreadLocal,
            () if data.writable => Content::Writable,
            () if data.references.iter().any(|reference| reference.origin == Origin::Zero) => Content::Relocated,
            () => Content::ReadOnly,
        };
        let is_zero = || data.references.is_empty() && data.bytes.iter().all(|&byte| byte == 0);
        if let Some(merge) = section.merge {
            require!(content == Content::ReadOnly && !section.zero_filled, "only read-only data can be merged");
            check_mergeable(data, merge)?;
        }
        // Mach-O linkers merge neither exported nor weak definitions, and none in a zero-filled section.
        let is_macho = format == Format::MachO;
        let merge = section.merge.filter(|_| entry.is_local() || !is_macho);
        let spec = match (&section.name, merge) {
            (Some(name), _) => {
                let is_text = is_macho && name.starts_with("__TEXT,");
                if is_text && content != Content::ReadOnly {
                    return Err(unsupported!("{name} cannot hold addresses or writable data: choose a __DATA section"));
                }
                let zero_filled = section.zero_filled || implies_zero_fill(name);
                SectionSpec { zero_filled, merge, ..SectionSpec::new(name.clone(), content) }
            }
            (None, Some(merge)) => SectionSpec::standard_merged(format, merge, data.align),
            (None, None) => {
                let may_skip_bytes = content != Content::ReadOnly && !(is_macho && entry.is_weak());
                SectionSpec::standard(format, content, section.zero_filled || (may_skip_bytes && is_zero()))
            }
        };
        require!(!spec.zero_filled || is_zero(), "section {} holds only zeros", spec.name);
        Ok(self.with_linkage(id, SectionSpec { retained: section.retained, ..spec }))
    }

    /// Adds what ELF says through a symbol's section, and Mach-O through the symbol itself.
    pub(crate) fn with_linkage(&self, id: SymbolId, spec: SectionSpec) -> SectionSpec {
        let attributes = &self.object.symbols[id].attributes;
        match self.target().format() {
            Format::Elf => SectionSpec {
                retained: spec.retained || attributes.used,
                group: attributes.link_once.then_some(id),
                ..spec
            },
            Format::MachO => spec,
        }
    }

    /// On Mach-O, a thread-local symbol names three words: a function that finds the thread's copy, a key for that
    /// function's use, and the address of the initial value.
    fn define_thread_descriptor(&mut self, id: SymbolId, initial_value: SymbolId) -> Result<()> {
        let bootstrap = self.object.named("__tlv_bootstrap");
        let pointer = |offset, target| Fixup { offset, kind: FixupKind::Absolute { width: 8 }, target, addend: 0 };
        let section = self.object.section(SectionSpec::standard(Format::MachO, Content::ThreadDescriptors, false))?;
        self.object.append(section, id, Contents::new(&[0; 24], 8), [pointer(0, bootstrap), pointer(16, initial_value)])
    }

    /// Defines `symbol` as zeros that merge with other objects' common definitions, and yield to a real one.
    pub fn define_common(&mut self, symbol: Symbol, size: u64, align: u64) -> Result<()> {
        self.defining(symbol, |module, id| {
            check_alignment(align)?;
            let entry = &module.object.symbols[id];
            if entry.is_local() {
                let mut data = Data::writable();
                data.align(align).zeros(size);
                return module.define_data(id, data);
            }
            require!(
                entry.kind == SymbolKind::Data && !entry.is_weak() && !entry.is_thread_local(),
                "a common symbol cannot be a function, weak or thread-local"
            );
            require!(entry.attributes.section.is_none(), "a common symbol has no section");
            let (least_size, least_align) = module.least_size_and_alignment(id)?;
            module.object.symbols[id].definition =
                Definition::Common { size: size.max(least_size), align: align.max(least_align) };
            module.debug.add_global(id);
            Ok(())
        })
    }

    /// Defines `symbol` as the address `offset` bytes into `target`, which this module must define, now or later.
    pub fn alias(&mut self, symbol: Symbol, target: Symbol, offset: u64) -> Result<()> {
        self.defining(symbol, |module, id| {
            module.object.symbols[id].definition = Definition::Alias { target: module.id(target)?, offset };
            Ok(())
        })
    }

    /// Defines the function `symbol` as whichever function `resolver` returns when the program is loaded.
    pub fn define_ifunc(&mut self, symbol: Symbol, resolver: Symbol) -> Result<()> {
        self.defining(symbol, |module, id| {
            module.target().require(Feature::Ifunc, "indirect functions")?;
            let target = module.id(resolver)?;
            let symbols = &mut module.object.symbols;
            let are_functions = [id, target].iter().all(|&id| symbols[id].kind == SymbolKind::Function);
            require!(are_functions, "an indirect function and its resolver must be declared as functions");
            symbols[id].kind = SymbolKind::Ifunc;
            symbols[id].definition = Definition::Alias { target, offset: 0 };
            Ok(())
        })
    }

    /// Has `function` run before `main`. Lower priorities run first, and those without one run last.
    pub fn constructor(&mut self, function: Symbol, priority: Option<u16>) -> Result<()> {
        let id = self.id(function)?;
        require!(self.object.symbols[id].kind != SymbolKind::Data, "{} is not a function", self.object.describe(id));
        let name = match (self.target().format(), priority) {
            (_, Some(priority)) => {
                self.target().require(Feature::ConstructorPriority, "constructor priorities")?;
                format!(".init_array.{priority:05}")
            }
            (Format::Elf, None) => ".init_array".into(),
            (Format::MachO, None) => "__DATA,__mod_init_func".into(),
        };
        let mut data = Data::writable();
        data.section(Section::new(name)).align(8).address(function, 0);
        self.define_anonymous(data).map(drop)
    }

    /// Defines a new local symbol without a name as `data`.
    pub fn define_anonymous(&mut self, data: Data) -> Result<Symbol> {
        let symbol = self.anonymous();
        self.define(symbol, data).map(|()| symbol)
    }

    /// A read-only copy of `text` with a zero byte after it. Equal strings share one symbol.
    pub fn c_string(&mut self, text: impl AsRef<[u8]>) -> Result<Symbol> {
        let text = text.as_ref();
        self.intern([text, &[0]].concat().into(), 1, !text.contains(&0))
    }

    /// A read-only copy of `bytes`. Equal constants share one symbol.
    pub fn constant(&mut self, bytes: &[u8], align: u64) -> Result<Symbol> {
        self.intern(bytes.into(), align, false)
    }

    fn intern(&mut self, bytes: Box<[u8]>, align: u64, is_string: bool) -> Result<Symbol> {
        let key = (bytes, align, is_string);
        if let Some(&symbol) = self.constants.get(&key) {
            return Ok(symbol);
        }
        let mut data = Data::read_only();
        data.align(align).bytes(&key.0);
        if is_string {
            data.section(Section::standard().strings(1));
        }
        let symbol = self.define_anonymous(data)?;
        self.constants.insert(key, symbol);
        Ok(symbol)
    }

    /// A read-only pointer to `symbol`: the one that [`Data::relative_indirect`] refers to.
    pub fn pointer_slot(&mut self, symbol: Symbol) -> Result<Symbol> {
        if let Some(&slot) = self.pointer_slots.get(&symbol) {
            return Ok(slot);
        }
        // The linker's GOT would do on x86-64, but AArch64 has no portable relocation for it that takes an addend.
        let mut data = Data::read_only();
        data.align(8).address(symbol, 0);
        let slot = self.define_anonymous(data)?;
        self.pointer_slots.insert(symbol, slot);
        Ok(slot)
    }
}

/// Whether linkers expect a section of this name to take no room in the file.
fn implies_zero_fill(name: &str) -> bool {
    matches!(name, ".bss" | ".tbss" | "__DATA,__bss" | "__DATA,__common" | "__DATA,__thread_bss")
        || name.starts_with(".bss.")
        || name.starts_with(".tbss.")
}

/// The linker moves each piece of a mergeable section on its own, so a definition must be exactly one piece.
fn check_mergeable(data: &Data, merge: Merge) -> Result<()> {
    require!(data.references.is_empty(), "data that refers to symbols cannot be merged");
    match merge {
        Merge::Constants(size) => require!(
            size > 0 && data.size == size && size.is_multiple_of(data.align),
            "a mergeable constant must have its section's entry size, {size}, which its alignment must divide"
        ),
        Merge::Strings(size) => {
            require!(matches!(size, 1 | 2 | 4), "a character has 1, 2 or 4 bytes, not {size}");
            let characters = data.bytes.chunks(size as usize);
            let length = characters.take_while(|character| character.iter().any(|&byte| byte != 0)).count() as u64;
            require!(data.size == (length + 1) * size, "a mergeable string must end at its first zero character");
        }
    }
    Ok(())
}
