//! What a dynamic library offers its clients, and the reader of its binary form.

use object::LittleEndian as LE;
use object::macho::{self, MachHeader64};
use object::read::macho::{ExportsTrieIterator, LoadCommandVariant as Command};

use super::{commands, corrupt, deployment, header, header_arch};
use crate::diagnostics::{Result, bail};
use crate::macho::target::{Deployment, Version};
use crate::sys::files::FileStore;

/// A corrupt trie can share nodes, and so spell far more names than its size suggests.
const MAX_NAME_BYTES: usize = 1 << 30;
const MAX_NAME_BYTES_PER_FILE_BYTE: usize = 64;

#[derive(Clone, Copy)]
pub(in crate::macho) struct Export<'a> {
    pub name: &'a [u8],
    pub is_weak: bool,
    pub is_thread_local: bool,
}

#[derive(Default)]
pub(in crate::macho) struct Interface<'a> {
    pub install_name: &'a [u8],
    pub current_version: Version,
    pub compatibility_version: Version,
    pub exports: Vec<Export<'a>>,
    /// The install names of the libraries whose exports count as this one's.
    pub reexports: Vec<&'a [u8]>,
    pub run_paths: Vec<&'a [u8]>,
    pub umbrella: Option<&'a [u8]>,
    /// If there are any, only they may link the library directly.
    pub allowable_clients: Vec<&'a [u8]>,
    pub is_dead_strippable: bool,
}

/// Names that are not spelled out in the input, gathered into one buffer.
#[derive(Default)]
pub(super) struct BuiltNames {
    bytes: Vec<u8>,
    /// The end of each name, and whether it is weak and thread-local.
    ends: Vec<(usize, bool, bool)>,
}

impl BuiltNames {
    pub fn add(&mut self, parts: &[&[u8]], is_weak: bool, is_thread_local: bool) {
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.ends.push((self.bytes.len(), is_weak, is_thread_local));
    }

    pub fn into_exports(self, files: &FileStore) -> impl Iterator<Item = Export<'_>> {
        let (bytes, mut start) = (files.keep(self.bytes), 0);
        self.ends.into_iter().map(move |(end, is_weak, is_thread_local)| Export {
            name: &bytes[std::mem::replace(&mut start, end)..end],
            is_weak,
            is_thread_local,
        })
    }
}

pub(in crate::macho) struct Binary<'a> {
    pub interface: Interface<'a>,
    pub file_type: macho::FileType,
    pub arch: &'static str,
    pub built_for: Vec<Deployment>,
}

pub(in crate::macho) fn parse<'a>(data: &'a [u8], files: &'a FileStore) -> Result<Binary<'a>> {
    let header = header(data)?;
    let mut built_for = Vec::new();
    let is_dead_strippable = header.flags.get(LE).contains(macho::MH_DEAD_STRIPPABLE_DYLIB);
    let mut interface = Interface { is_dead_strippable, ..Interface::default() };
    let (mut trie, mut symbol_table) = (None, None);
    for command in commands(data)? {
        let command = command?;
        let string = |at| command.string(LE, at).map_err(corrupt);
        match command.variant().map_err(corrupt)? {
            Command::IdDylib(id) => {
                interface.install_name = string(id.dylib.name)?;
                interface.current_version = Version(id.dylib.current_version.get(LE).0);
                interface.compatibility_version = Version(id.dylib.compatibility_version.get(LE).0);
            }
            Command::Dylib(dylib) if command.cmd() == macho::LC_REEXPORT_DYLIB => {
                interface.reexports.push(string(dylib.dylib.name)?);
            }
            Command::Rpath(path) => interface.run_paths.push(string(path.path)?),
            Command::SubFramework(parent) => interface.umbrella = Some(string(parent.umbrella)?),
            Command::SubClient(client) => interface.allowable_clients.push(string(client.client)?),
            Command::DyldInfo(info) => trie = Some(info.exports_trie(LE, data).map_err(corrupt)?),
            Command::LinkeditData(table) if command.cmd() == macho::LC_DYLD_EXPORTS_TRIE => {
                trie = Some(table.exports_trie(LE, data).map_err(corrupt)?);
            }
            Command::Symtab(table) => symbol_table = Some(table),
            _ => built_for.extend(deployment(command, header)?),
        }
    }
    interface.exports = match (trie, symbol_table) {
        (Some(trie), _) => read_trie(trie, data.len())?.into_exports(files).collect(),
        (None, Some(table)) => read_symbol_table(table, data)?,
        (None, None) => Vec::new(),
    };
    Ok(Binary { interface, file_type: header.filetype.get(LE), arch: header_arch(header), built_for })
}

fn read_trie(trie: ExportsTrieIterator, file_size: usize) -> Result<BuiltNames> {
    let mut names = BuiltNames::default();
    for export in trie {
        let export = export.map_err(corrupt)?;
        let flags = export.flags().0;
        let is_thread_local = flags & 3 == u64::from(macho::EXPORT_SYMBOL_FLAGS_KIND_THREAD_LOCAL.0);
        names.add(&[export.name()], flags & macho::EXPORT_SYMBOL_FLAGS_WEAK_DEFINITION.0 != 0, is_thread_local);
        if names.bytes.len() + names.ends.len() > MAX_NAME_BYTES.min(file_size * MAX_NAME_BYTES_PER_FILE_BYTE) {
            bail!("corrupt Mach-O file: its export trie spells more names than the file can hold");
        }
    }
    Ok(names)
}

/// Libraries from before export tries list their exports only here.
fn read_symbol_table<'a>(table: &macho::SymtabCommand<LE>, data: &'a [u8]) -> Result<Vec<Export<'a>>> {
    use object::read::macho::Nlist;
    let table = table.symbols::<MachHeader64<LE>, _>(LE, data).map_err(corrupt)?;
    let is_exported = |flags: macho::SymbolFlags| {
        !flags.is_stab() && flags.is_ext() && !flags.is_pext() && flags.typ() != macho::N_UNDF
    };
    (table.iter().filter(|symbol| is_exported(symbol.n_type)))
        .map(|symbol| {
            let is_weak = symbol.n_desc.get(LE).contains(macho::N_WEAK_DEF);
            Ok(Export { name: symbol.name(LE, table.strings()).map_err(corrupt)?, is_weak, is_thread_local: false })
        })
        .collect()
}
