//! The dynamic libraries of a link: those that it names, and those that they re-export.

use std::collections::{HashMap, HashSet};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::files::{self, Contents, Library};
use super::search::Search;
use crate::diagnostics::{Result, bail};
use crate::macho::encode::text;
use crate::macho::input::dylib::{Export, Interface};
use crate::macho::options::{Linkage, Options};
use crate::macho::target::{Target, Version};
use crate::session::Session;

/// A library that the output may depend on.
#[derive(Clone)]
pub(in crate::macho) struct Dylib<'a> {
    pub path: &'a Path,
    pub install_name: &'a [u8],
    pub current_version: Version,
    pub compatibility_version: Version,
    pub linkage: Linkage,
    pub is_dead_strippable: bool,
    /// Its place on the command line, if it has one.
    pub position: u32,
}

#[derive(Clone, Copy)]
pub(in crate::macho) struct Import {
    pub dylib: u32,
    pub is_weak_definition: bool,
    pub is_thread_local: bool,
    /// The oldest system that the output is for may lack it.
    pub is_optional: bool,
}

pub(super) struct Dylibs<'a> {
    session: &'a Session,
    options: &'a Options,
    target: Target,
    pub list: Vec<Dylib<'a>>,
    by_install_name: HashMap<&'a [u8], u32>,
    /// Libraries whose exports are on offer already, so that each is read once and cycles end.
    visited: HashSet<&'a [u8]>,
    inlined: HashMap<&'a [u8], Interface<'a>>,
}

/// Whether a client may depend on a re-exported library directly, since the system promises to keep it.
fn is_public(install_name: &[u8]) -> bool {
    let parts: Vec<&[u8]> = install_name.split(|&byte| byte == b'/').collect();
    match parts[..] {
        [b"", b"usr", b"lib", _] => true,
        [b"", b"System", b"Library", b"Frameworks", bundle, .., leaf] => {
            bundle.strip_suffix(b".framework") == Some(leaf)
        }
        _ => false,
    }
}

/// `Foo` for `/path/libFoo_debug.A.dylib`.
fn short_name(path: &[u8]) -> &[u8] {
    let leaf = leaf_stem(path);
    leaf.strip_prefix(b"lib").unwrap_or(leaf).split(|&byte| byte == b'_').next().unwrap_or_default()
}

fn leaf_stem(path: &[u8]) -> &[u8] {
    let leaf = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    leaf.split(|&byte| byte == b'.').next().unwrap_or_default()
}

impl<'a> Dylibs<'a> {
    pub fn new(session: &'a Session, options: &'a Options, target: Target) -> Self {
        let (by_install_name, visited, inlined) = Default::default();
        Dylibs { session, options, target, list: Vec::new(), by_install_name, visited, inlined }
    }

    /// Adds a library, and returns the symbols that it and its re-exported libraries newly offer.
    pub fn add(
        &mut self,
        path: &'a Path,
        library: Library<'a>,
        (mut linkage, position): (Linkage, u32),
        search: &Search,
    ) -> Result<Vec<(&'a [u8], Import)>> {
        let Library { main, inlined } = library;
        if !self.may_link(&main) {
            // Swift modules autolink private frameworks that they reach through a public one.
            if !linkage.contains(Linkage::EXPLICIT) {
                return Ok(Vec::new());
            }
            let hint = main.umbrella.map(|name| format!("\n  hint: link its umbrella, {}", text(name)));
            bail!(
                "{}: the output is not an allowed client of this library{}",
                path.display(),
                hint.unwrap_or_default()
            );
        }
        if self.options.sub_libraries.iter().any(|name| name == leaf_stem(path.as_os_str().as_bytes())) {
            linkage |= Linkage::REEXPORT;
        }
        self.inlined.extend(inlined.into_iter().map(|interface| (interface.install_name, interface)));

        let mut offers = Vec::new();
        let root = self.register(path, &main);
        let dylib = &mut self.list[root as usize];
        (dylib.linkage, dylib.position) = (dylib.linkage | linkage, dylib.position.min(position));
        let mut pending = Vec::from_iter(self.visited.insert(main.install_name).then_some((path, main, root)));
        while let Some((path, interface, owner)) = pending.pop() {
            self.offer_exports(&interface, owner, &mut offers);
            let first_child = pending.len();
            for &name in &interface.reexports {
                if name == self.options.own_install_name() || !self.visited.insert(name) {
                    continue;
                }
                let Some((path, child)) = self.open_reexported(name, path, &interface, search)? else { continue };
                let is_direct =
                    is_public(name) && !self.options.no_implicit_dylibs && !linkage.contains(Linkage::REEXPORT);
                let owner = if is_direct { self.register(path, &child) } else { owner };
                self.list[owner as usize].linkage |= linkage & Linkage::WEAK;
                pending.push((path, child, owner));
            }
            pending[first_child..].reverse();
        }
        Ok(offers)
    }

    fn may_link(&self, library: &Interface) -> bool {
        let own_name =
            self.options.client_name.as_deref().unwrap_or_else(|| short_name(self.options.own_install_name()));
        let is_family =
            library.umbrella.is_some_and(|name| name == own_name || Some(name) == self.options.umbrella.as_deref());
        library.allowable_clients.is_empty() || is_family || library.allowable_clients.contains(&own_name)
    }

    fn open_reexported(
        &mut self,
        name: &'a [u8],
        parent_path: &'a Path,
        parent: &Interface,
        search: &Search,
    ) -> Result<Option<(&'a Path, Interface<'a>)>> {
        if let Some(interface) = self.inlined.remove(name) {
            return Ok(Some((parent_path, interface)));
        }
        let Some(path) = search.reexported(name, parent_path, &parent.run_paths) else {
            // The command line may name it later.
            self.visited.remove(name);
            let (parent, name) = (parent_path.display(), text(name));
            self.session.diagnostics.warn(format_args!(
                "{parent} re-exports {name}, which was not found\n  hint: give its path with -dylib_file, -L or -F"
            ));
            return Ok(None);
        };
        let file = self.session.files.open(&path)?;
        Ok(match files::read(file, Linkage::empty(), 0, &self.target, self.session)? {
            Contents::Library(Library { main, inlined }) => {
                self.inlined.extend(inlined.into_iter().map(|interface| (interface.install_name, interface)));
                Some((file.path, main))
            }
            Contents::Foreign(_) => None,
            _ => bail!("{}: {} re-exports it, but it is not a dylib", path.display(), parent_path.display()),
        })
    }

    fn register(&mut self, path: &'a Path, interface: &Interface<'a>) -> u32 {
        let &Interface { install_name, current_version, compatibility_version, is_dead_strippable, .. } = interface;
        let (linkage, position) = (Linkage::empty(), u32::MAX);
        self.intern(Dylib {
            path,
            install_name,
            current_version,
            compatibility_version,
            linkage,
            is_dead_strippable,
            position,
        })
    }

    fn intern(&mut self, dylib: Dylib<'a>) -> u32 {
        *self.by_install_name.entry(dylib.install_name).or_insert_with(|| {
            self.list.push(dylib);
            self.list.len() as u32 - 1
        })
    }

    /// Symbols that start with `$ld$` say how the library looked on older systems.
    fn offer_exports(&mut self, interface: &Interface<'a>, owner: u32, offers: &mut Vec<(&'a [u8], Import)>) {
        let import = |export: &Export| Import {
            dylib: owner,
            is_weak_definition: export.is_weak,
            is_thread_local: export.is_thread_local,
            is_optional: false,
        };
        let is_own = self.list[owner as usize].install_name == interface.install_name;
        let mut hidden = HashSet::new();
        for export in &interface.exports {
            let Some(directive) = export.name.strip_prefix(b"$ld$").and_then(|rest| str::from_utf8(rest).ok()) else {
                continue;
            };
            match self.parse_directive(directive) {
                Some(Directive::Hide(name)) => drop(hidden.insert(name)),
                Some(Directive::Add { name, is_optional }) => {
                    offers.push((name, Import { is_optional, ..import(export) }))
                }
                Some(Directive::Moved { name, install_name, version }) => {
                    let mut dylib = self.list[owner as usize].clone();
                    dylib.install_name = install_name.unwrap_or(dylib.install_name);
                    dylib.compatibility_version = version.unwrap_or(dylib.compatibility_version);
                    match name {
                        [] if is_own => self.list[owner as usize] = dylib,
                        [] => {}
                        _ => {
                            dylib.current_version = version.unwrap_or(dylib.current_version);
                            (dylib.linkage, dylib.position) = (dylib.linkage & Linkage::WEAK, u32::MAX);
                            offers.push((name, Import { dylib: self.intern(dylib), ..import(export) }));
                        }
                    }
                }
                None => {}
            }
        }
        let is_offered = |export: &&Export| {
            !export.name.starts_with(b"$ld$") && (hidden.is_empty() || !hidden.contains(export.name))
        };
        offers.extend(interface.exports.iter().filter(is_offered).map(|export| (export.name, import(export))));
    }

    /// `None` if the directive is not for the system that the output is for.
    fn parse_directive(&self, directive: &'a str) -> Option<Directive<'a>> {
        let deployment = self.target.deployment;
        let (action, rest) = directive.split_once('$')?;
        if action == "previous" {
            let [install_name, version, platform, from, until, name] = rest.splitn(6, '$').collect::<Vec<_>>()[..]
            else {
                return None;
            };
            let versions = Version::parse(from).ok()?..Version::parse(until).ok()?;
            let applies = platform.parse() == Ok(deployment.platform.id) && versions.contains(&deployment.minimum);
            let (name, install_name) = (name.strip_suffix('$')?.as_bytes(), Some(install_name.as_bytes()));
            return applies.then(|| Directive::Moved { name, install_name, version: Version::parse(version).ok() });
        }
        let (condition, value) = rest.strip_prefix("os")?.split_once('$')?;
        let name = value.as_bytes();
        match action {
            _ if Version::parse(condition).ok()?.0 >> 8 != deployment.minimum.0 >> 8 => None,
            "hide" => Some(Directive::Hide(name)),
            "add" | "weak" => Some(Directive::Add { name, is_optional: action == "weak" }),
            "install_name" => Some(Directive::Moved { name: &[], install_name: Some(name), version: None }),
            "compatibility_version" => {
                Some(Directive::Moved { name: &[], install_name: None, version: Version::parse(value).ok() })
            }
            _ => None,
        }
    }
}

enum Directive<'a> {
    Hide(&'a [u8]),
    Add {
        name: &'a [u8],
        is_optional: bool,
    },
    /// One symbol, or the whole library if `name` is empty, had another install name or compatibility version.
    Moved {
        name: &'a [u8],
        install_name: Option<&'a [u8]>,
        version: Option<Version>,
    },
}
