//! Gives each global name its value, and decides who can see it and who binds it.

use object::macho;
use rayon::prelude::*;

use super::atoms::{AtomId, Atoms, NO_ATOM, PerAtom, Target};
use super::encode::text;
use super::explain;
use super::input::object::{Object, SymbolKind};
use super::load::{EntryId, Inputs, Mentions, Strength, SymbolId};
use super::options::{Linkage, OutputKind, Undefined};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Value {
    Undefined,
    /// Defined in a section that is not linked.
    Unlinked,
    Atom(AtomId, u32),
    Absolute(u64),
    Header,
    /// The start or the end of a section or a segment, as the name says.
    Boundary,
    /// From one dylib, or from whichever has it at run time.
    Import(Option<u32>),
}

bitflags::bitflags! {
    #[derive(Clone, Copy, PartialEq)]
    pub(super) struct Traits: u8 {
        const EXPORTED = 1;
        const WEAK_DEFINITION = 1 << 1;
        /// The loader may fail to find it, and then binds it to null.
        const WEAK_IMPORT = 1 << 2;
        const THREAD_LOCAL = 1 << 3;
        /// The loader chooses its address, so references go through a stub or the GOT.
        const BOUND = 1 << 4;
        /// A strong definition that replaces a dylib's weak one, as a program's own `operator new` does.
        const OVERRIDES = 1 << 5;
        /// Kept under `-dead_strip` although nothing refers to it.
        const ROOT = 1 << 6;
    }
}

#[derive(Clone, Copy)]
pub(super) struct Symbol {
    pub value: Value,
    pub traits: Traits,
}

/// The inputs, split into atoms and with every name resolved.
pub(super) struct Program<'a> {
    pub inputs: Inputs<'a>,
    pub atoms: Vec<Atoms>,
    symbols: Vec<Symbol>,
    /// The objects, in the order in which the output holds them.
    pub order: Vec<u32>,
}

impl<'a> Program<'a> {
    #[inline]
    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.index()]
    }

    pub fn name(&self, id: SymbolId) -> &'a [u8] {
        self.inputs.table.name(id)
    }

    /// In no fixed order.
    pub fn symbols(&self) -> impl IndexedParallelIterator<Item = (SymbolId, &Symbol)> {
        self.symbols.par_iter().enumerate().with_min_len(4096).map(|(index, symbol)| (SymbolId(index as u32), symbol))
    }

    /// The symbols that pass a test, by name.
    pub fn sorted_symbols(&self, test: impl Fn(SymbolId, &Symbol) -> bool + Sync) -> Vec<SymbolId> {
        let mut found: Vec<_> =
            self.symbols().filter(|(id, symbol)| test(*id, symbol)).map(|(id, _)| (self.name(id), id)).collect();
        found.par_sort_unstable_by_key(|(name, _)| *name);
        found.into_iter().map(|(_, id)| id).collect()
    }

    #[inline]
    pub fn object(&self, number: u32) -> (&Object<'a>, &Atoms) {
        (&self.inputs.objects[number as usize], &self.atoms[number as usize])
    }

    /// The atom that a relocation of `object` leads to, and the offset of the named symbol in it.
    #[inline]
    pub fn atom_of(&self, object: u32, target: Target) -> Option<(AtomId, u32)> {
        match target {
            Target::Atom(index) => Some((AtomId { object, index }, 0)),
            Target::Symbol(id) => {
                if let Value::Atom(atom, offset) = self.symbol(id).value {
                    Some((atom, offset))
                } else {
                    None
                }
            }
            Target::Zero => None,
        }
    }

    /// Whether an entry of an object's symbol table is a local, or the definition that won its name.
    #[inline]
    pub fn prevails(&self, entry: EntryId) -> bool {
        let id = self.inputs.ids[entry.object as usize][entry.index as usize];
        id == SymbolId::LOCAL || self.inputs.table.definition(id).is_some_and(|(_, winner)| winner == entry)
    }

    pub fn per_atom<T: Default + Send>(&self) -> PerAtom<T> {
        PerAtom(self.atoms.par_iter().map(|atoms| atoms.list.iter().map(|_| T::default()).collect()).collect())
    }
}

/// The start or the end of a section or a segment.
pub(super) struct Boundary<'a> {
    pub segment: &'a [u8],
    pub section: Option<&'a [u8]>,
    pub is_end: bool,
}

impl<'a> Boundary<'a> {
    /// Reads `section$start$SEGMENT$SECTION`, `segment$end$SEGMENT` and the like.
    pub fn parse(name: &'a [u8]) -> Option<Self> {
        let mut parts = name.splitn(4, |&byte| byte == b'$');
        let (segment, section, edge) = match [parts.next(), parts.next(), parts.next(), parts.next()] {
            [Some(b"section"), Some(edge), Some(segment), Some(section)] => (segment, Some(section), edge),
            [Some(b"segment"), Some(edge), Some(segment), None] => (segment, None, edge),
            _ => return None,
        };
        let fits = segment.len() <= 16 && section.is_none_or(|name| name.len() <= 16);
        (fits && matches!(edge, b"start" | b"end")).then_some(Boundary { segment, section, is_end: edge == b"end" })
    }
}

/// Points references to an alias at what it stands for, which may be an import.
pub(super) fn follow_aliases(inputs: &mut Inputs) {
    if inputs.aliases.is_empty() {
        return;
    }
    let originals: Vec<_> = inputs.aliases.iter().map(|&(alias, _)| (alias, original(inputs, alias))).collect();
    let originals: std::collections::HashMap<SymbolId, SymbolId> = originals.into_iter().collect();
    inputs.ids.par_iter_mut().zip(&inputs.objects).for_each(|(ids, object)| {
        for (id, _) in
            ids.iter_mut().zip(object.entries()).filter(|(_, (_, entry))| entry.kind() == SymbolKind::Undefined)
        {
            *id = originals.get(id).copied().unwrap_or(*id);
        }
    });
}

/// The end of a chain of aliases, or some alias if the chain is a cycle.
pub(super) fn original(inputs: &Inputs, mut id: SymbolId) -> SymbolId {
    for _ in 0..inputs.aliases.len().min(64) {
        let Some((_, EntryId { object, index })) = inputs.table.definition(id) else { break };
        let (object, entry) = (&inputs.objects[object as usize], inputs.objects[object as usize].entry(index));
        match inputs.table.find(object.string(entry.value())).filter(|_| entry.kind() == SymbolKind::Alias) {
            Some(next) => id = next,
            None => break,
        }
    }
    id
}

pub(super) fn symbols(inputs: Inputs<'_>, atoms: Vec<Atoms>) -> Program<'_> {
    let ids = (0..inputs.table.len() as u32).into_par_iter().with_min_len(4096).map(SymbolId);
    let mut symbols: Vec<Symbol> = ids.map(|id| resolve(&inputs, &atoms, id)).collect();
    for &(id, _) in &inputs.required {
        symbols[id.index()].traits |= Traits::ROOT;
    }
    let mut order: Vec<u32> = (0..inputs.objects.len() as u32).collect();
    // What the linker makes for -init comes before the first file.
    order.sort_by_key(|&number| {
        let origin = inputs.objects[number as usize].origin;
        (origin.position.0, !origin.is_synthetic, origin.position.1)
    });
    let program = Program { inputs, atoms, symbols, order };
    check_required(&program);
    program
}

fn resolve(inputs: &Inputs, atoms: &[Atoms], id: SymbolId) -> Symbol {
    let mentions = inputs.table.mentions(id);
    match inputs.table.definition(id) {
        Some((strength, entry)) => defined(inputs, atoms, id, strength, entry),
        None if mentions.contains(Mentions::REFERENCED) || is_wanted_unreferenced(inputs, id) => undefined(inputs, id),
        None => Symbol { value: Value::Undefined, traits: Traits::empty() },
    }
}

fn is_wanted_unreferenced(inputs: &Inputs, id: SymbolId) -> bool {
    let (name, reexported) = (inputs.table.name(id), &inputs.options.reexported);
    name == super::stubs::BINDER || !reexported.is_empty() && inputs.import(id).is_some() && reexported.contains(name)
}

fn is_exported(inputs: &Inputs, name: &[u8], by_default: bool) -> bool {
    match &inputs.options.exported {
        Some(list) => list.contains(name),
        None => by_default && !inputs.options.unexported.contains(name),
    }
}

fn defined(inputs: &Inputs, atoms: &[Atoms], id: SymbolId, strength: Strength, at: EntryId) -> Symbol {
    let (options, object) = (inputs.options, &inputs.objects[at.object as usize]);
    let (entry, mentions) = (object.entry(at.index), inputs.table.mentions(id));
    let mut traits = Traits::empty();
    let value = match (entry.kind(), atoms[at.object as usize].of_entry[at.index as usize]) {
        (SymbolKind::Absolute, _) => Value::Absolute(entry.value()),
        (SymbolKind::Alias, _) => match original(inputs, id) {
            other if is_alias(inputs, other) => Value::Undefined,
            other => {
                let symbol = resolve(inputs, atoms, other);
                traits = symbol.traits & Traits::THREAD_LOCAL;
                symbol.value
            }
        },
        (_, NO_ATOM) => Value::Unlinked,
        (_, index) => {
            let section = &object.sections[entry.section()];
            traits.set(Traits::THREAD_LOCAL, section.flags.typ() == macho::S_THREAD_LOCAL_VARIABLES);
            let offset =
                (entry.value() - section.address) as u32 - atoms[at.object as usize].list[index as usize].offset;
            Value::Atom(AtomId { object: at.object, index }, offset)
        }
    };
    // Copies of a weak definition stand for one thing, so it is as visible as the most visible.
    let is_weak = strength == Strength::Weak;
    let is_visible =
        if is_weak { mentions.contains(Mentions::VISIBLE) } else { !entry.is_private() && !object.origin.is_hidden };
    let is_exported = is_visible
        && !matches!(value, Value::Unlinked | Value::Undefined | Value::Import(None))
        && is_exported(inputs, inputs.table.name(id), mentions.contains(Mentions::MUST_STAY_VISIBLE));
    let is_library = options.kind != OutputKind::Executable;
    traits.set(Traits::WEAK_DEFINITION, is_weak);
    if is_exported {
        let is_interposable = options.interposable || options.flat_namespace && is_library;
        traits |= Traits::EXPORTED;
        traits.set(Traits::BOUND, matches!(value, Value::Atom(..)) && (is_weak || is_interposable));
        traits.set(Traits::OVERRIDES, !is_weak && mentions.contains(Mentions::WEAK_IN_DYLIB));
    }
    let is_interface = is_exported && (is_library || options.export_dynamic || options.exported.is_some());
    traits.set(
        Traits::ROOT,
        is_interface || traits.contains(Traits::OVERRIDES) || mentions.contains(Mentions::NO_DEAD_STRIP),
    );
    Symbol { value, traits }
}

fn is_alias(inputs: &Inputs, id: SymbolId) -> bool {
    let entry = |(_, at): (Strength, EntryId)| inputs.objects[at.object as usize].entry(at.index);
    inputs.table.definition(id).map(entry).is_some_and(|entry| entry.kind() == SymbolKind::Alias)
}

fn undefined(inputs: &Inputs, id: SymbolId) -> Symbol {
    let (options, name, mentions) = (inputs.options, inputs.table.name(id), inputs.table.mentions(id));
    let mut traits = Traits::empty();
    let is_optional = mentions & (Mentions::REFERENCED | Mentions::STRONGLY_REFERENCED) == Mentions::REFERENCED;
    let value = match (name, options.kind) {
        (b"__mh_execute_header", OutputKind::Executable) => {
            traits.set(Traits::EXPORTED, is_exported(inputs, name, true));
            Value::Header
        }
        (b"__mh_dylib_header", OutputKind::Dylib)
        | (b"__mh_bundle_header", OutputKind::Bundle)
        | (b"___dso_handle", _) => Value::Header,
        _ if name.starts_with(b"se") && Boundary::parse(name).is_some() => Value::Boundary,
        _ => match inputs.import(id) {
            Some(import) => {
                let is_weak_library = inputs.dylibs[import.dylib as usize].linkage.contains(Linkage::WEAK);
                traits = Traits::BOUND;
                traits.set(Traits::WEAK_IMPORT, is_optional || import.is_optional || is_weak_library);
                traits.set(Traits::WEAK_DEFINITION, import.is_weak_definition);
                traits.set(Traits::THREAD_LOCAL, import.is_thread_local);
                traits.set(Traits::EXPORTED | Traits::ROOT, options.reexported.contains(name));
                Value::Import(Some(import.dylib))
            }
            None if options.undefined != Undefined::Error || options.may_be_undefined.contains(name) => {
                traits = Traits::BOUND;
                traits.set(Traits::WEAK_IMPORT, is_optional);
                Value::Import(None)
            }
            None => Value::Undefined,
        },
    };
    Symbol { value, traits }
}

/// Reports names that the command line needs and does not get. The scan adds the missing names that code needs.
fn check_required(program: &Program) {
    let inputs = &program.inputs;
    let diagnostics = &inputs.session.diagnostics;
    for &(id, flag) in &inputs.required {
        let (symbol, name) = (program.symbol(id), explain::name(inputs, program.name(id)));
        let is_export = inputs.options.exported.as_ref().is_some_and(|list| list.names.contains(program.name(id)));
        let is_entry = inputs.options.entry_name() == Some(program.name(id));
        match symbol.value {
            Value::Undefined => explain::unmet_requirement(program, id, flag),
            Value::Import(None) if is_entry => explain::unmet_requirement(program, id, flag),
            Value::Unlinked | Value::Absolute(_) if is_entry => {
                diagnostics.error(format_args!("the entry point {name} is not code"))
            }
            Value::Atom(..) if is_export && !symbol.traits.contains(Traits::EXPORTED) => {
                diagnostics.warn(format_args!("cannot export {name}, which is hidden"));
            }
            _ => {}
        }
    }
    for &(alias, _) in inputs.aliases.iter().filter(|&&(alias, _)| is_alias(inputs, original(inputs, alias))) {
        diagnostics.error(format_args!("the alias {} stands for itself", text(program.name(alias))));
    }
}
