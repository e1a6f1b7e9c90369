//! Sections: what they hold, what the formats call them, and when two requests mean the same one.

use std::borrow::Cow;

use super::{Contents, Fixup, Object, SectionId, SymbolId};
use crate::error::require;
use crate::{Arch, Format, Result};

/// What a section holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Code,
    ReadOnly,
    /// Read-only once the dynamic linker has filled in its addresses.
    Relocated,
    Writable,
    ThreadLocal,
    /// Mach-O's descriptors of thread-local variables.
    ThreadDescriptors,
    Unwind,
    Debug,
}

impl Content {
    fn is_plain_data(self) -> bool {
        matches!(self, Self::ReadOnly | Self::Relocated | Self::Writable)
    }
}

/// How the linker may cut a section into pieces to merge, with the size of a character or a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Merge {
    Strings(u64),
    Constants(u64),
}

#[derive(Clone, Debug)]
pub(crate) struct SectionSpec {
    /// On Mach-O, `segment,section`.
    pub name: Cow<'static, str>,
    pub content: Content,
    pub zero_filled: bool,
    pub merge: Option<Merge>,
    pub retained: bool,
    /// The signature of the ELF COMDAT group that holds the section.
    pub group: Option<SymbolId>,
}

impl SectionSpec {
    pub fn new(name: impl Into<Cow<'static, str>>, content: Content) -> Self {
        Self { name: name.into(), content, zero_filled: false, merge: None, retained: false, group: None }
    }

    /// The format's usual section for `content`.
    pub fn standard(format: Format, content: Content, zero_filled: bool) -> Self {
        let (elf, macho) = match (content, zero_filled) {
            (Content::Code, _) => (".text", "__TEXT,__text"),
            (Content::ThreadLocal, false) => (".tdata", "__DATA,__thread_data"),
            (Content::ThreadLocal, true) => (".tbss", "__DATA,__thread_bss"),
            (Content::ThreadDescriptors, _) => ("", "__DATA,__thread_vars"),
            (_, true) => (".bss", "__DATA,__bss"),
            (Content::ReadOnly | Content::Unwind | Content::Debug, _) => (".rodata", "__TEXT,__const"),
            (Content::Relocated, _) => (".data.rel.ro", "__DATA,__const"),
            (Content::Writable, _) => (".data", "__DATA,__data"),
        };
        let content = if zero_filled && content.is_plain_data() { Content::Writable } else { content };
        Self { zero_filled, ..Self::new(if format == Format::Elf { elf } else { macho }, content) }
    }

    /// The format's usual section for such mergeable pieces, or the plain read-only one if it has none.
    pub fn standard_merged(format: Format, merge: Merge, align: u64) -> Self {
        let name: Cow<str> = match (format, merge) {
            (Format::Elf, Merge::Strings(1)) if align == 1 => ".rodata.str1.1".into(),
            (Format::Elf, Merge::Strings(size)) => format!(".rodata.str{size}.{}", align.max(size)).into(),
            (Format::Elf, Merge::Constants(size)) => format!(".rodata.cst{size}").into(),
            (Format::MachO, Merge::Strings(1)) => "__TEXT,__cstring".into(),
            (Format::MachO, Merge::Constants(size @ (4 | 8 | 16))) => format!("__TEXT,__literal{size}").into(),
            (Format::MachO, _) => return Self::standard(format, Content::ReadOnly, false),
        };
        Self { merge: Some(merge), ..Self::new(name, Content::ReadOnly) }
    }
}

/// A section's name, whether it is retained, and its group.
pub(super) type Key = (Cow<'static, str>, bool, Option<SymbolId>);

#[derive(Debug)]
pub(crate) struct Section {
    pub spec: SectionSpec,
    pub align: u64,
    pub size: u64,
    /// Empty if the section is zero-filled.
    pub bytes: Vec<u8>,
    pub fixups: Vec<Fixup>,
    /// What fills the gaps between definitions.
    padding: u8,
}

impl Section {
    /// Appends `contents`, and returns its offset.
    pub(super) fn append(&mut self, contents: Contents) -> Result<u64> {
        let offset = self.size.next_multiple_of(contents.align);
        let end = offset + contents.size;
        let limit = if self.spec.zero_filled { 1 << 47 } else { 1 << 31 };
        require!(end <= limit, "section {} would be larger than {} GiB", self.spec.name, limit >> 30);
        if !self.spec.zero_filled {
            self.bytes.resize(offset as usize, self.padding);
            self.bytes.extend_from_slice(contents.bytes);
            self.bytes.resize(end as usize, 0);
        }
        self.size = end;
        self.align = self.align.max(contents.align);
        Ok(offset)
    }
}

impl Object {
    /// The section that `spec` describes, which is made on first use.
    pub fn section(&mut self, spec: SectionSpec) -> Result<SectionId> {
        // ELF allows several sections of one name. Mach-O does not.
        let is_elf = self.target.format() == Format::Elf;
        let key = (spec.name.clone(), spec.retained && is_elf, spec.group);
        if let Some(&id) = self.sections_by_key.get(&key) {
            let known = &mut self.sections[id].spec;
            let same_content =
                known.content == spec.content || (known.content.is_plain_data() && spec.content.is_plain_data());
            require!(
                same_content && known.zero_filled == spec.zero_filled && known.merge == spec.merge,
                "section {} already holds a different kind of contents",
                spec.name
            );
            known.retained |= spec.retained;
            if spec.content != Content::ReadOnly {
                known.content = spec.content;
            }
            return Ok(id);
        }
        check_name(&spec.name, self.target.format())?;
        // A stray jump into the padding traps: 0xcc is x86's int3, and zeros are undefined on AArch64.
        let padding = if spec.content == Content::Code && self.target.arch() == Arch::X86_64 { 0xcc } else { 0 };
        self.sections.push(Section { spec, align: 1, size: 0, bytes: Vec::new(), fixups: Vec::new(), padding });
        self.sections_by_key.insert(key, self.sections.len() - 1);
        Ok(self.sections.len() - 1)
    }
}

fn check_name(name: &str, format: Format) -> Result<()> {
    require!(!name.is_empty() && !name.contains('\0'), "{name:?} cannot name a section");
    let fits = |part: &str| (1..=16).contains(&part.len()) && !part.contains(',');
    require!(
        format == Format::Elf || name.split_once(',').is_some_and(|(segment, section)| fits(segment) && fits(section)),
        "a Mach-O section is named `SEGMENT,section`, with up to 16 bytes for each part, not `{name}`"
    );
    Ok(())
}
