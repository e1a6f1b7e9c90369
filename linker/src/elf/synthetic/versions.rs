//! `.gnu.version`, and the tables of the versions that the output defines and needs.

use super::dynamic_symbols::{Strings, sysv_hash};
use super::{Role, Synthetic};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::input::SymbolId;
use crate::elf::raw::*;
use crate::elf::symbols::Definition;

#[derive(Default)]
pub(crate) struct Versions {
    indexes: Vec<u16>,
    defined: Vec<u8>,
    needed: Vec<u8>,
    pub defined_count: usize,
    pub needed_count: usize,
}

impl Versions {
    pub fn new(
        link: &Link,
        ids: impl Iterator<Item = SymbolId>,
        strings: &mut Strings,
        has_packed_relocations: bool,
    ) -> Result<Self> {
        let (symbols, shared) = (&link.symbols, &link.inputs.shared);
        let mut versions = Self { indexes: vec![VER_NDX_LOCAL], ..Self::default() };
        // By library: each needed version with its index.
        let mut needed: Vec<Vec<(&[u8], u16)>> = vec![Vec::new(); shared.len()];
        let mut next = symbols.versions.len() + 2;
        let mut need = |library: usize, name| {
            let known = needed[library].iter().find(|(other, _)| *other == name).map(|(_, index)| *index);
            known.unwrap_or_else(|| {
                needed[library].push((name, next as u16));
                next += 1;
                (next - 1) as u16
            })
        };
        versions.indexes.extend(ids.map(|id| match symbols.definition(id) {
            Definition::Shared { library, index } => {
                let default = link.options.default_imported_symver.then_some(shared[library].soname);
                shared[library].version(index).or(default).map_or(VER_NDX_GLOBAL, |name| need(library, name))
            }
            Definition::Undefined { .. } => VER_NDX_GLOBAL,
            _ => symbols.version_index(id),
        }));
        // glibc refuses a RELR table without this, so that older loaders fail clearly and not by crashing.
        if has_packed_relocations {
            const MARKER: &[u8] = b"GLIBC_ABI_DT_RELR";
            let is_glibc = |&&library: &&usize| shared[library].soname == b"libc.so.6";
            symbols.needed.iter().filter(is_glibc).for_each(|&library| _ = need(library, MARKER));
        }
        if next >= VERSYM_HIDDEN.into() {
            bail!("the output would have more than 32,767 symbol versions");
        }
        versions.define(link, strings);
        let users: Vec<usize> = symbols.needed.iter().copied().filter(|&library| !needed[library].is_empty()).collect();
        versions.needed_count = users.len();
        for (position, &library) in users.iter().enumerate() {
            let (list, size) = (&needed[library], size_of::<Vernaux>() as u32);
            let next = if position + 1 == users.len() { 0 } else { size * (list.len() as u32 + 1) };
            let file = strings.add(shared[library].soname);
            append(&mut versions.needed, Verneed { version: 1, count: list.len() as u16, file, aux: size, next });
            for (position, &(name, index)) in list.iter().enumerate() {
                let next = if position + 1 == list.len() { 0 } else { size };
                append(
                    &mut versions.needed,
                    Vernaux { hash: sysv_hash(name), flags: 0, index, name: strings.add(name), next },
                );
            }
        }
        Ok(versions)
    }

    fn define(&mut self, link: &Link, strings: &mut Strings) {
        let defined = &link.symbols.versions;
        if defined.is_empty() {
            return;
        }
        self.defined_count = defined.len() + 1;
        let all =
            std::iter::once((link.inputs.base_version(), &[][..])).chain(defined.iter().map(|v| (v.name, v.parents)));
        for (index, (name, parents)) in (1..).zip(all) {
            let names: Vec<&[u8]> = std::iter::once(name).chain(parents.iter().map(String::as_bytes)).collect();
            let (aux, aux_size) = (size_of::<Verdef>() as u32, size_of::<Verdaux>() as u32);
            let next = if usize::from(index) == self.defined_count { 0 } else { aux + aux_size * names.len() as u32 };
            let flags = if index == 1 { VER_FLG_BASE } else { 0 };
            let count = names.len() as u16;
            append(&mut self.defined, Verdef { version: 1, flags, index, count, hash: sysv_hash(name), aux, next });
            for (position, name) in names.iter().enumerate() {
                let next = if position + 1 == names.len() { 0 } else { aux_size };
                append(&mut self.defined, Verdaux { name: strings.add(name), next });
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.defined_count + self.needed_count == 0
    }

    pub fn sections<'a>(&self) -> [Synthetic<'_, 'a>; 3] {
        let count = if self.is_empty() { 0 } else { self.indexes.len() };
        [
            Synthetic::array(Role::SymbolVersions, count, |_, index| self.indexes[index]),
            Synthetic::bytes(Role::DefinedVersions, &self.defined).with_info(self.defined_count),
            Synthetic::bytes(Role::NeededVersions, &self.needed).with_info(self.needed_count),
        ]
    }
}
