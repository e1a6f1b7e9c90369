//! A relocatable object, read in place.

use std::fmt;
use std::path::Path;

use object::macho::{self, DataInCodeEntry, Nlist64, SectionFlags};
use object::read::macho::Segment as _;
use object::{LittleEndian as LE, ReadRef};

use super::{commands, corrupt, deployment, header, header_arch};
use crate::diagnostics::{Result, bail, error};
use crate::macho::encode::{text, until_nul};
use crate::macho::target::Deployment;

const MAX_ALIGNMENT: u32 = 24;

/// Where an object comes from.
#[derive(Clone, Copy)]
pub(in crate::macho) struct Origin<'a> {
    pub path: &'a Path,
    pub member: Option<&'a [u8]>,
    /// The place of its file on the command line, and its own in an archive. The output follows this order.
    pub position: (u32, u64),
    /// Nothing that it defines is exported.
    pub is_hidden: bool,
    /// The linker made it.
    pub is_synthetic: bool,
}

impl<'a> Origin<'a> {
    pub fn new(path: &'a Path, position: u32) -> Self {
        Origin { path, member: None, position: (position, 0), is_hidden: false, is_synthetic: false }
    }
}

impl fmt::Display for Origin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.member.map_or(Ok(()), |member| write!(f, "({})", text(member)))
    }
}

pub(in crate::macho) struct Section<'a> {
    pub segment: &'a [u8],
    pub name: &'a [u8],
    pub address: u64,
    pub size: u32,
    /// As a power of two.
    pub alignment: u8,
    pub flags: SectionFlags,
    /// Empty if the section is zero-filled.
    pub data: &'a [u8],
    pub relocations: &'a [macho::Relocation<LE>],
}

pub(in crate::macho) fn is_zero_fill(flags: SectionFlags) -> bool {
    matches!(flags.typ(), macho::S_ZEROFILL | macho::S_GB_ZEROFILL | macho::S_THREAD_LOCAL_ZEROFILL)
}

pub(in crate::macho) fn is_code(flags: SectionFlags) -> bool {
    flags.contains(macho::S_ATTR_PURE_INSTRUCTIONS)
}

impl Section<'_> {
    pub fn is_named(&self, segment: &str, name: &str) -> bool {
        self.name == name.as_bytes() && self.segment == segment.as_bytes()
    }
}

impl fmt::Display for Section<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{},{}", text(self.segment), text(self.name))
    }
}

/// What an entry of the symbol table says.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::macho) enum SymbolKind {
    Debug,
    Undefined,
    /// A tentative definition. Its value is its size.
    Common,
    Absolute,
    InSection,
    /// Another name for the symbol whose name is at the string offset in its value.
    Alias,
}

#[derive(Clone, Copy)]
pub(in crate::macho) struct Entry<'a>(&'a Nlist64<LE>);

impl Entry<'_> {
    #[inline]
    pub fn kind(self) -> SymbolKind {
        match self.0.n_type.typ() {
            _ if self.0.n_type.is_stab() => SymbolKind::Debug,
            macho::N_SECT => SymbolKind::InSection,
            macho::N_ABS => SymbolKind::Absolute,
            macho::N_INDR => SymbolKind::Alias,
            _ if self.value() != 0 => SymbolKind::Common,
            _ => SymbolKind::Undefined,
        }
    }

    #[inline]
    pub fn is_external(self) -> bool {
        self.0.n_type.is_ext() && !self.0.n_type.is_stab()
    }

    /// Visible to other objects, but not outside the output.
    pub fn is_private(self) -> bool {
        self.0.n_type.contains(macho::N_PEXT)
    }

    #[inline]
    pub fn value(self) -> u64 {
        self.0.n_value.get(LE)
    }

    /// The index of its section, if it is [`SymbolKind::InSection`].
    #[inline]
    pub fn section(self) -> usize {
        usize::from(self.0.n_sect).wrapping_sub(1)
    }

    #[inline]
    pub fn has(self, flag: macho::SymbolDesc) -> bool {
        self.description() & flag.0 != 0
    }

    #[inline]
    pub fn description(self) -> u16 {
        self.0.n_desc.get(LE).0
    }
}

pub(in crate::macho) struct Object<'a> {
    pub origin: Origin<'a>,
    pub arch: &'static str,
    pub built_for: Vec<Deployment>,
    /// The compiler promises that code never runs on, and data is never read, past the next symbol.
    pub splits_at_symbols: bool,
    pub sections: Vec<Section<'a>>,
    entries: &'a [Nlist64<LE>],
    strings: &'a [u8],
    pub data_in_code: &'a [DataInCodeEntry<LE>],
    pub linker_options: Vec<Vec<&'a [u8]>>,
}

impl<'a> Object<'a> {
    pub fn parse(origin: Origin<'a>, data: &'a [u8]) -> Result<Self> {
        Self::read(origin, data).map_err(|error| error.at(origin))
    }

    fn read(origin: Origin<'a>, data: &'a [u8]) -> Result<Self> {
        let header = header(data)?;
        let mut object = Object {
            origin,
            arch: header_arch(header),
            built_for: Vec::new(),
            splits_at_symbols: header.flags.get(LE).contains(macho::MH_SUBSECTIONS_VIA_SYMBOLS),
            sections: Vec::new(),
            entries: &[],
            strings: &[],
            data_in_code: &[],
            linker_options: Vec::new(),
        };
        for command in commands(data)? {
            let command = command?;
            match command.cmd() {
                macho::LC_SEGMENT_64 => {
                    let Some((segment, headers)) = command.segment_64().map_err(corrupt)? else { continue };
                    let headers = segment.sections(LE, headers).map_err(corrupt)?;
                    if object.sections.len() + headers.len() > 255 {
                        bail!("has more than 255 sections");
                    }
                    object.sections.reserve(headers.len());
                    for header in headers {
                        object.sections.push(section(header, data)?);
                    }
                }
                macho::LC_SYMTAB => {
                    let table: &macho::SymtabCommand<LE> = command.data().map_err(corrupt)?;
                    object.entries = array(data, table.symoff.get(LE), table.nsyms.get(LE), "symbol table")?;
                    object.strings = array(data, table.stroff.get(LE), table.strsize.get(LE), "string table")?;
                }
                macho::LC_DATA_IN_CODE => {
                    let table: &macho::LinkeditDataCommand<LE> = command.data().map_err(corrupt)?;
                    object.data_in_code =
                        array(data, table.dataoff.get(LE), table.datasize.get(LE) / 8, "data in code")?;
                }
                macho::LC_LINKER_OPTION => {
                    let option: &macho::LinkerOptionCommand<LE> = command.data().map_err(corrupt)?;
                    let words = command.raw_data()[size_of_val(option)..].split(|&byte| byte == 0);
                    object.linker_options.push(words.take(option.count.get(LE) as usize).collect());
                }
                _ => object.built_for.extend(deployment(command, header)?),
            }
        }
        object.entries().try_for_each(|(_, entry)| object.check(entry))?;
        Ok(object)
    }

    /// Later passes index by what is checked here.
    #[inline]
    fn check(&self, entry: Entry) -> Result<()> {
        let is_string = |offset: u64| offset == 0 || offset < self.strings.len() as u64;
        let is_valid = match entry.kind() {
            SymbolKind::InSection => (self.sections.get(entry.section()))
                .is_some_and(|section| entry.value().wrapping_sub(section.address) <= section.size.into()),
            SymbolKind::Alias => is_string(entry.value()),
            _ => true,
        };
        if !is_string(entry.0.n_strx.get(LE).into()) {
            bail!("a symbol's name is outside the string table");
        } else if entry.kind() == SymbolKind::InSection && entry.has(macho::N_SYMBOL_RESOLVER) {
            bail!("{} is a .symbol_resolver, which kld does not support", text(self.name(entry)));
        } else if !is_valid {
            bail!("the symbol {} lies outside its section", text(self.name(entry)));
        }
        Ok(())
    }

    #[inline]
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (u32, Entry<'a>)> + Clone + use<'a> {
        self.entries.iter().enumerate().map(|(index, entry)| (index as u32, Entry(entry)))
    }

    #[inline]
    pub fn entry(&self, index: u32) -> Entry<'a> {
        Entry(&self.entries[index as usize])
    }

    #[inline]
    pub fn name(&self, entry: Entry) -> &'a [u8] {
        self.string(entry.0.n_strx.get(LE).into())
    }

    /// Whether the name starts with `l` or `L`, which marks a label that only the linker needs.
    #[inline]
    pub fn is_temporary(&self, entry: Entry) -> bool {
        matches!(self.strings.get(entry.0.n_strx.get(LE) as usize), None | Some(b'l' | b'L' | 0))
    }

    #[inline]
    pub fn string(&self, offset: u64) -> &'a [u8] {
        until_nul(self.strings.get(offset as usize..).unwrap_or_default())
    }

    pub fn strings_size(&self) -> usize {
        self.strings.len()
    }

    pub fn section_named(&self, name: &str) -> Option<&Section<'a>> {
        self.sections.iter().find(|section| section.name == name.as_bytes())
    }

    /// The index of the section that holds `address`.
    pub fn section_at(&self, address: u64) -> Option<usize> {
        self.sections.iter().position(|section| address.wrapping_sub(section.address) < section.size.into())
    }
}

fn array<'a, T: object::Pod>(data: &'a [u8], offset: u32, count: u32, what: &str) -> Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    data.read_slice_at(offset.into(), count as usize).map_err(|()| error!("truncated file: it ends before its {what}"))
}

fn section<'a>(header: &'a macho::Section64<LE>, data: &'a [u8]) -> Result<Section<'a>> {
    let (segment, name, flags) = (until_nul(&header.segname), until_nul(&header.sectname), header.flags.get(LE));
    let (address, alignment) = (header.addr.get(LE), header.align.get(LE));
    let size = u32::try_from(header.size.get(LE)).ok().filter(|_| address >> 56 == 0);
    let Some(size) = size else { bail!("the section {},{} is larger than 4 GiB", text(segment), text(name)) };
    if alignment > MAX_ALIGNMENT {
        bail!("the section {},{} asks for an alignment of 2^{alignment}", text(segment), text(name));
    }
    Ok(Section {
        segment,
        name,
        address,
        size,
        alignment: alignment as u8,
        flags,
        data: array(data, header.offset.get(LE), if is_zero_fill(flags) { 0 } else { size }, "sections")?,
        relocations: array(data, header.reloff.get(LE), header.nreloc.get(LE), "relocations")?,
    })
}
