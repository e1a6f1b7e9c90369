//! Tells the optimizer which IR definitions won, and which of them it may drop or make local.

use foldhash::{HashMap, HashSet};

use crate::elf::Link;
use crate::elf::input::SymbolId;
use crate::elf::input::object::{ElfFile, Object};
use crate::elf::raw::*;
use crate::elf::symbols::{Definition, Flags};
use crate::sys::plugin::{Claimed, IrSymbol, Resolution};

/// The names that `--exclude-libs` hides. The optimizer's objects no longer show which archive they came from.
#[derive(Default)]
pub(super) struct Hidden<'a>(HashSet<&'a [u8]>);

impl Hidden<'_> {
    /// A corrupt object is left for the parser to report.
    pub fn apply(&self, object: &mut [u8]) -> Option<()> {
        let file = ElfFile::parse(object).ok().filter(|_| !self.0.is_empty())?;
        let table = *file.sections.iter().find(|section| section.kind == SHT_SYMTAB)?;
        let strings = file.contents(file.section(table.link).ok()?).ok()?;
        let mut symbols = records::<Sym>(file.contents(&table).ok()?).to_vec();
        for symbol in symbols.iter_mut().filter(|symbol| self.0.contains(string_at(strings, symbol.name))) {
            symbol.other = symbol.other & !3 | STV_HIDDEN;
        }
        records_mut(&mut object[table.offset as usize..])[..symbols.len()].copy_from_slice(&symbols);
        Some(())
    }
}

struct Resolver<'r, 'a> {
    link: &'r Link<'a>,
    claims: &'r [Option<Claimed>],
    /// The names that something other than IR mentions.
    used_outside: HashSet<SymbolId>,
    /// For each common symbol, the size of its largest copy and the first object that has it.
    commons: HashMap<SymbolId, (u64, usize)>,
}

/// The resolutions for each claimed file. `claims` has an entry for each object.
pub(super) fn decide<'a, 'c>(link: &Link<'a>, claims: &'c [Option<Claimed>]) -> (Vec<Vec<Resolution>>, Hidden<'a>) {
    let Link { inputs, options, symbols, .. } = link;
    let mut resolver = Resolver { link, claims, used_outside: HashSet::default(), commons: HashMap::default() };
    resolver.used_outside.extend(link.root_symbols());
    // The optimizer does not know that these names stand for each other.
    let wrapped = options.wrap.iter().flat_map(|name| [&b""[..], b"__wrap_", b"__real_"].map(|p| [p, name].concat()));
    resolver.used_outside.extend(wrapped.filter_map(|name| inputs.find(&name)));
    for (file, (object, claim)) in inputs.objects.iter().zip(claims).enumerate() {
        if claim.is_none() {
            resolver.used_outside.extend(&object.ids);
        }
        for (symbol, &id) in object.globals().iter().zip(&object.ids).filter(|(symbol, _)| symbol.is_common()) {
            let largest = resolver.commons.entry(id).or_insert((symbol.size, file));
            *largest = if symbol.size > largest.0 { (symbol.size, file) } else { *largest };
        }
    }
    let (mut hidden, mut prevailing, mut resolutions) = (Hidden::default(), HashSet::default(), Vec::new());
    for (file, claim) in claims.iter().enumerate().filter_map(|(file, claim)| Some((file, claim.as_ref()?))) {
        let may_be_excluded = inputs.objects[file].origin.member.is_some() && !options.exclude_libs.is_empty();
        let resolve = |symbol: &'c IrSymbol| {
            let Some(id) = resolver.id_of(symbol) else { return Resolution::Undefined };
            if symbol.is_reference() {
                return resolver.of_reference(id, symbol);
            }
            let winner = resolver.winner(id, symbol);
            // `foo` and `foo@@V` are one name to the linker, and two that must both stay to the compiler.
            if winner == Some(file) && prevailing.insert(&symbol.name) {
                if may_be_excluded && symbols[id].flags().contains(Flags::LOCALIZED) {
                    hidden.0.insert(inputs.name(id));
                }
                resolver.of_prevailing(id, symbol)
            } else if winner.is_some_and(|winner| claims[winner].is_some()) {
                Resolution::LosesToIr
            } else {
                Resolution::LosesToNative
            }
        };
        resolutions.push(claim.symbols.iter().map(resolve).collect());
    }
    (resolutions, hidden)
}

/// `--wrap` redirects undefined references, and the optimizer leaves none where it sees the definition too.
pub(super) fn warn_of_lost_wraps(link: &Link, claims: &[Option<Claimed>], generated: &[Object]) {
    for name in &link.options.wrap {
        let definition = link.inputs.find(name).map(|id| link.symbols.definition(id));
        let Some(Definition::Object { file, .. }) = definition else { continue };
        let calls = |claim: &Claimed| claim.symbols.iter().any(|own| own.is_reference() && own.name == *name);
        let still_calls = |object: &Object| {
            object.globals().iter().any(|own| own.is_undefined() && string_at(object.strings, own.name) == name)
        };
        if claims[file].is_some() && claims.iter().flatten().any(calls) && !generated.iter().any(still_calls) {
            let (name, origin) = (link.inputs.display(name), link.inputs.objects[file].origin);
            link.session.diagnostics.warn(format_args!(
                "--wrap={name} misses the calls that link-time optimization bound to {origin}\n  \
                hint: compile that file without -flto"
            ));
        }
    }
}

impl Resolver<'_, '_> {
    fn id_of(&self, symbol: &IrSymbol) -> Option<SymbolId> {
        let name = &symbol.name[..memchr::memmem::find(&symbol.name, b"@@").unwrap_or(symbol.name.len())];
        let is_wrapped = |name: &[u8]| symbol.is_reference() && self.link.options.wrap.iter().any(|own| own == name);
        match name.strip_prefix(b"__real_") {
            _ if is_wrapped(name) => self.link.inputs.find(&[b"__wrap_", name].concat()),
            Some(real) if is_wrapped(real) => self.link.inputs.find(real),
            _ => self.link.inputs.find(name),
        }
    }

    fn winner(&self, id: SymbolId, symbol: &IrSymbol) -> Option<usize> {
        match self.link.symbols.definition(id) {
            Definition::Common { .. } if symbol.is_common() => self.commons.get(&id).map(|&(_, file)| file),
            Definition::Object { file, .. } | Definition::Common { file, .. } => Some(file),
            _ => None,
        }
    }

    fn of_reference(&self, id: SymbolId, symbol: &IrSymbol) -> Resolution {
        let flags = self.link.symbols[id].flags();
        let is_renamed = self.link.inputs.name(id) != symbol.name;
        match self.link.symbols.definition(id) {
            Definition::Shared { .. } => Resolution::FoundInLibrary,
            // Told that it is defined here, the compiler would reach an absolute symbol by its distance.
            _ if flags.intersects(Flags::UNDEFINED | Flags::ABSOLUTE) => Resolution::Undefined,
            Definition::Absent => Resolution::Undefined,
            Definition::Object { file, .. } | Definition::Common { file, .. }
                if self.claims[file].is_some() && !is_renamed =>
            {
                Resolution::FoundInIr
            }
            _ => Resolution::FoundInNative,
        }
    }

    fn of_prevailing(&self, id: SymbolId, symbol: &IrSymbol) -> Resolution {
        let flags = self.link.symbols[id].flags();
        // The optimizer may drop an exported inline function, trusting other modules to have their own copy.
        let is_asked_for = flags.contains(Flags::LISTED)
            || flags & (Flags::SEEN_BY_SHARED | Flags::DEFINED_BY_SHARED) == Flags::SEEN_BY_SHARED;
        let is_kept = self.link.is_kept_for_export(flags);
        if self.used_outside.contains(&id)
            || self.link.options.is_relocatable()
            || symbol.name.contains(&b'@')
            || (is_kept && is_asked_for)
        {
            Resolution::Prevails
        } else if is_kept {
            Resolution::PrevailsForExport
        } else {
            Resolution::PrevailsForIr
        }
    }
}
