//! Which definitions the output exports, with which version, and which of them the loader may override.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{Definition, Flags, Symbols};
use crate::demangle;
use crate::diagnostics::{Error, Result, bail};
use crate::elf::input::object::{Object, Origin};
use crate::elf::input::{Inputs, SymbolId};
use crate::elf::options::{Options, Symbolic};
use crate::elf::raw::*;
use crate::elf::script::{self, ast::SymbolPattern, ast::VersionNode};
use crate::glob::Glob;
use crate::response::decode_text;
use crate::session::Session;

/// A version that the output defines.
#[derive(Clone, Copy)]
pub(crate) struct Version<'a> {
    pub name: &'a [u8],
    pub parents: &'a [String],
}

/// The patterns that need a look at each name; plain names are looked up instead.
#[derive(Default)]
struct Patterns<'a> {
    demangled_names: HashMap<&'a str, u16>,
    /// In order of precedence, each with whether it matches the demangled name.
    globs: Vec<(Glob, bool, u16)>,
}

impl<'a> Patterns<'a> {
    fn add(&mut self, pattern: &'a SymbolPattern, value: u16) {
        if pattern.is_glob {
            let glob = Glob::new(&pattern.text);
            let demangled = pattern.demangled && !glob.matches_everything();
            self.globs.push((glob, demangled, value));
        } else if pattern.demangled {
            self.demangled_names.entry(&pattern.text).or_insert(value);
        }
    }

    #[inline]
    fn find(&self, name: &[u8]) -> Option<u16> {
        if self.globs.is_empty() && self.demangled_names.is_empty() {
            return None;
        }
        let cpp =
            std::cell::LazyCell::new(|| demangle::cpp(name).unwrap_or_else(|| String::from_utf8_lossy(name).into()));
        let exact = (!self.demangled_names.is_empty()).then(|| self.demangled_names.get(cpp.as_str()).copied());
        exact.flatten().or_else(|| {
            let matches = |(glob, demangled, _): &&(Glob, bool, u16)| {
                glob.matches(if *demangled { cpp.as_bytes() } else { name })
            };
            self.globs.iter().find(matches).map(|(_, _, value)| *value)
        })
    }
}

pub(super) struct Exports<'a> {
    options: &'a Options,
    nodes: Vec<&'a VersionNode>,
    versions: Patterns<'a>,
    version_numbers: HashMap<&'a [u8], u16>,
    listed: Patterns<'a>,
    has_dynamic_list: bool,
}

impl<'a> Exports<'a> {
    pub fn new(
        session: &'a Session,
        options: &'a Options,
        inputs: &Inputs<'a>,
        symbols: &mut Symbols<'a>,
    ) -> Result<Self> {
        let mut exports = Self {
            options,
            nodes: inputs.directives.versions.clone(),
            versions: Patterns::default(),
            version_numbers: HashMap::default(),
            listed: Patterns::default(),
            has_dynamic_list: !options.dynamic_lists.is_empty()
                || options.dynamic_list_data
                || !options.dynamic_list_cpp.is_empty(),
        };
        let read = |path: &Path| {
            inputs.search.script(path).map(|file| (file.path.display().to_string(), decode_text(file.data)))
        };
        for path in &options.version_scripts {
            let (name, text) = read(path)?;
            let script = session.files.keep(script::parse_version_script(&name, &text).map_err(Error::new)?);
            if script.nodes.is_empty() {
                session.diagnostics.advise(format_args!("{name}: this version script is empty, so it hides nothing"));
            }
            exports.nodes.extend(&script.nodes);
        }
        for path in options.dynamic_lists.iter().chain(&options.export_lists) {
            let (name, text) = read(path)?;
            for pattern in session.files.keep(script::parse_dynamic_list(&name, &text).map_err(Error::new)?) {
                exports.listed.add(pattern, 0);
                plain_name(inputs, pattern).into_iter().for_each(|id| _ = symbols[id].add(Flags::LISTED));
            }
        }
        for glob in &options.export_globs {
            match glob.literal() {
                Some(name) => inputs.find(name).into_iter().for_each(|id| _ = symbols[id].add(Flags::LISTED)),
                None => exports.listed.globs.push((glob.clone(), false, 0)),
            }
        }
        exports.listed.globs.extend(options.dynamic_list_cpp.iter().map(|pattern| (Glob::new(pattern), true, 0)));
        exports.number_versions(session, inputs, symbols)?;
        if !exports.nodes.is_empty() || !symbols.versions.is_empty() {
            symbols.version_indexes = bytemuck::zeroed_vec(inputs.names.id_limit());
            exports.add_version_patterns(inputs, symbols);
        }
        Ok(exports)
    }

    fn number_versions(&mut self, session: &Session, inputs: &Inputs<'a>, symbols: &mut Symbols<'a>) -> Result<()> {
        let mut define = |name: &'a [u8], parents| {
            let number = symbols.versions.len() as u16 + 2;
            let is_new = number < VERSYM_HIDDEN - 1 && *self.version_numbers.entry(name).or_insert(number) == number;
            symbols.versions.extend(is_new.then_some(Version { name, parents }));
            is_new
        };
        if self.options.default_symver {
            define(inputs.base_version(), &[]);
        }
        for node in &self.nodes {
            if let Some(name) = node.name.as_ref().filter(|name| !define(name.as_bytes(), &node.parents)) {
                bail!("{}: version {name} is defined twice, or is one too many", node.position);
            }
        }
        let suffixed = || {
            let entries =
                inputs.objects.iter().flat_map(|object| object.versioned.iter().map(move |entry| (object, entry)));
            entries.filter(|(object, entry)| {
                !entry.version.is_empty() && !object.symbols[entry.symbol as usize].is_undefined()
            })
        };
        if !self.options.is_shared() {
            suffixed().for_each(|(_, entry)| _ = define(entry.version, &[]));
        }
        for (object, entry) in suffixed().filter(|(_, entry)| !self.version_numbers.contains_key(entry.version)) {
            let (name, version) = (inputs.display(entry.name), String::from_utf8_lossy(entry.version));
            let hint = "define it in a version script (--version-script)";
            session.diagnostics.error(format_args!(
                "{}: symbol {name} has undefined version {version}\n  hint: {hint}",
                object.origin
            ));
        }
        for node in &self.nodes {
            if let Some(parent) =
                node.parents.iter().find(|parent| !self.version_numbers.contains_key(parent.as_bytes()))
            {
                bail!("{}: this version depends on {parent}, which is not defined", node.position);
            }
        }
        Ok(())
    }

    /// GNU ld's precedence: the first exact name; the last global glob; a local glob; a global `*`; a local `*`.
    fn add_version_patterns(&mut self, inputs: &Inputs, symbols: &Symbols) {
        let number = |node: &VersionNode| {
            node.name.as_ref().map_or(VER_NDX_GLOBAL, |name| self.version_numbers[name.as_bytes()])
        };
        let numbered: Vec<(&'a VersionNode, u16)> = self.nodes.iter().map(|&node| (node, number(node))).collect();
        for &(node, number) in &numbered {
            for (patterns, number) in [(&node.globals, number), (&node.locals, VER_NDX_LOCAL)] {
                patterns.iter().for_each(|pattern| self.versions.add(pattern, number));
                patterns.par_iter().with_min_len(1024).filter_map(|pattern| plain_name(inputs, pattern)).for_each(
                    |id| {
                        if symbols.assigned_version(id).is_none() {
                            symbols.assign_version(id, number);
                        }
                    },
                );
            }
        }
        self.versions.globs.reverse();
        self.versions.globs.sort_by_key(|(glob, _, number)| (glob.matches_everything(), *number == VER_NDX_LOCAL));
    }

    /// `--no-undefined-version`
    pub fn check_named(&self, session: &Session, inputs: &Inputs, symbols: &Symbols) {
        let patterns = self.nodes.iter().filter(|_| self.options.no_undefined_version).flat_map(|node| &node.globals);
        for pattern in patterns.filter(|pattern| !pattern.is_glob && !pattern.demangled) {
            let is_defined = |name: &[u8]| inputs.find(name).is_some_and(|id| symbols.is_defined(id));
            let with_version = |version: &super::Version| [pattern.text.as_bytes(), b"@", version.name].concat();
            if !is_defined(pattern.text.as_bytes()) && !symbols.versions.iter().any(|v| is_defined(&with_version(v))) {
                let message = format!("the version script names {}, which is not defined", pattern.text);
                session.diagnostics.error(format_args!("{}: {message}", pattern.position));
            }
        }
    }

    /// `--exclude-libs`
    pub fn excludes(&self, origin: &Origin) -> bool {
        let archive = origin.path.file_name().unwrap_or_default().as_bytes();
        let names = |name: &Vec<u8>| name == b"ALL" || name == archive || archive.strip_suffix(b".a") == Some(name);
        origin.member.is_some() && self.options.exclude_libs.iter().any(names)
    }

    /// A version in the name overrides the script.
    pub fn assign_suffix_versions(&self, symbols: &Symbols, file: usize, object: &Object) {
        for entry in object.versioned.iter().filter(|entry| !object.symbols[entry.symbol as usize].is_undefined()) {
            let id = object.ids[entry.symbol as usize - object.first_global];
            let number = self.version_numbers.get(entry.version).copied().unwrap_or(VER_NDX_GLOBAL);
            if is_defined_in(symbols, id, file) && !symbols.version_indexes.is_empty() {
                symbols.assign_version(id, number | if entry.is_default { 0 } else { VERSYM_HIDDEN });
            }
        }
    }

    /// `.symver f, f@V` leaves plain `f` in the object too. It must not come out as a second `f` of version V.
    pub fn hide_superseded(&self, inputs: &Inputs, symbols: &Symbols, file: usize, object: &Object) {
        for entry in object.versioned.iter().filter(|entry| !entry.is_default) {
            let Some(plain) = inputs.find(entry.name).filter(|&plain| is_defined_in(symbols, plain, file)) else {
                continue;
            };
            let Definition::Object { index, .. } = symbols.definition(plain) else { continue };
            let (own, other) = (&object.symbols[entry.symbol as usize], &object.symbols[index as usize]);
            let has_default = object.versioned.iter().any(|other| other.is_default && other.name == entry.name);
            let is_same_version = self.version_numbers.get(entry.version) == Some(&symbols.version_index(plain));
            if !own.is_undefined()
                && !has_default
                && (is_same_version || (own.section, own.value) == (other.section, other.value))
            {
                let flags = (symbols[plain].flags() - Flags::EXPORTED - Flags::PREEMPTIBLE) | Flags::LOCALIZED;
                symbols[plain].set_flags(flags);
            }
        }
    }

    /// Completes the flags of a symbol that the output defines.
    #[inline]
    pub fn decide(
        &self,
        symbols: &Symbols,
        id: SymbolId,
        name: &[u8],
        symbol: &Sym,
        flags: Flags,
        is_excluded: bool,
    ) -> Flags {
        let options = self.options;
        if options.is_relocatable() {
            return flags;
        }
        let assigned = symbols.assigned_version(id);
        if flags.contains(Flags::HIDDEN) || (is_excluded && symbols.is_dynamic) {
            return flags | Flags::LOCALIZED;
        }
        let default = if options.default_symver { 2 } else { VER_NDX_GLOBAL };
        let version = assigned.or_else(|| self.versions.find(name)).filter(|&v| v != VER_NDX_GLOBAL).unwrap_or(default);
        if version == VER_NDX_LOCAL {
            return flags | Flags::LOCALIZED;
        }
        if version != VER_NDX_GLOBAL {
            symbols.assign_version(id, version);
        }
        let is_listed = flags.contains(Flags::LISTED)
            || (options.dynamic_list_data && matches!(symbol.kind(), STT_OBJECT | STT_COMMON))
            || self.listed.find(name).is_some();
        let is_wanted =
            options.is_shared() || options.export_dynamic || is_listed || flags.contains(Flags::SEEN_BY_SHARED);
        if !symbols.is_dynamic || !is_wanted || flags.contains(Flags::DISCARDED) {
            return flags;
        }
        let is_symbolic = match options.symbolic {
            Symbolic::None => self.has_dynamic_list,
            Symbolic::All => true,
            Symbolic::Functions => symbol.is_function(),
            Symbolic::NonWeak => !symbol.is_weak(),
            Symbolic::NonWeakFunctions => symbol.is_function() && !symbol.is_weak(),
        };
        let binds_locally = is_symbolic && !is_listed && symbol.binding() != STB_GNU_UNIQUE;
        if options.is_shared() && !flags.contains(Flags::PROTECTED) && !binds_locally {
            (flags - Flags::IFUNC) | Flags::EXPORTED | Flags::PREEMPTIBLE
        } else {
            flags | Flags::EXPORTED
        }
    }
}

fn is_defined_in(symbols: &Symbols, id: SymbolId, own: usize) -> bool {
    matches!(symbols.definition(id), Definition::Object { file, .. } | Definition::Common { file, .. } if file == own)
}

fn plain_name(inputs: &Inputs, pattern: &SymbolPattern) -> Option<SymbolId> {
    (!pattern.is_glob && !pattern.demangled).then(|| inputs.find(pattern.text.as_bytes()))?
}
