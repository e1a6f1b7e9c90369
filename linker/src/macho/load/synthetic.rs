//! What the linker defines itself: storage for tentative definitions, Objective-C selector stubs and image info,
//! aliases, and sections from the command line.
//!
//! They are written as small Mach-O objects and loaded like any other, so later passes need no special cases.

use std::collections::BTreeMap;
use std::path::Path;

use object::macho::{self, SectionFlags};

use super::{Inputs, Mentions, Strength, SymbolId};
use crate::diagnostics::{Result, bail, error};
use crate::macho::cpu;
use crate::macho::encode::{Encode, read_signed, text};
use crate::macho::input::object::{Object, Origin, SymbolKind, is_zero_fill};

const MESSAGE_SEND: &[u8] = b"_objc_msgSend";

/// A call that the compiler leaves for the linker to write: it loads a selector, maybe a class, and sends the message.
pub(super) struct SelectorStub<'a> {
    selector: &'a [u8],
    class: Option<&'a [u8]>,
}

impl<'a> SelectorStub<'a> {
    pub fn parse(name: &'a [u8]) -> Option<Self> {
        let rest = name.strip_prefix(MESSAGE_SEND)?;
        if let Some(selector) = rest.strip_prefix(b"$") {
            return Some(SelectorStub { selector, class: None });
        }
        let rest = rest.strip_prefix(b"Class$")?;
        let end = memchr::memmem::find(rest, b"$_OBJC_CLASS_$_")?;
        Some(SelectorStub { selector: &rest[..end], class: Some(&rest[end + 1..]) })
    }

    pub fn needs(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        [MESSAGE_SEND].into_iter().chain(self.class)
    }
}

pub(super) fn objects<'a>(inputs: &Inputs<'a>, unoffered: &[SymbolId]) -> Result<Vec<Object<'a>>> {
    let mut own = Builder::default();
    add_commons(inputs, &mut own)?;
    add_selector_stubs(inputs, unoffered, &mut own);
    add_image_info(inputs, &mut own)?;
    for (name, alias) in &inputs.options.aliases {
        let original = own.string(name);
        own.symbol(alias, macho::N_INDR.0 | macho::N_EXT.0, None, original.into());
    }
    let mut builders = vec![(own, u32::MAX)];
    if let Some(name) = &inputs.options.initializer {
        let mut first = Builder::default();
        let list = first.section(b"__DATA", b"__mod_init_func", macho::S_MOD_INIT_FUNC_POINTERS.into(), 3);
        let function = first.symbol(name, macho::N_EXT.0, None, 0);
        first.pointer(list, function);
        builders.push((first, 0));
    }
    for (name, path) in &inputs.options.created_sections {
        let mut created = Builder::default();
        let section = created.section(&name.segment, &name.section, macho::S_ATTR_NO_DEAD_STRIP, 0);
        created.symbol(b"l", 0, Some(section), 0);
        if let Some(path) = path {
            created.sections[section].data = inputs.session.files.open(path)?.data.to_vec();
        }
        builders.push((created, u32::MAX));
    }
    let finish = |(builder, position): (Builder, u32)| {
        let origin = Origin { is_synthetic: true, ..Origin::new(Path::new("linker synthesized"), position) };
        Object::parse(origin, inputs.session.files.keep(builder.finish(inputs)))
    };
    builders.into_iter().map(finish).collect()
}

/// The largest size and the strictest alignment win.
fn add_commons(inputs: &Inputs, own: &mut Builder) -> Result<()> {
    let table = &inputs.table;
    let is_tentative = |id: &SymbolId| table.definition(*id).is_some_and(|(strength, _)| strength == Strength::Common);
    if !(0..table.len() as u32).map(SymbolId).any(|id| is_tentative(&id)) {
        return Ok(());
    }
    let mut commons = BTreeMap::new();
    for (object, ids) in inputs.objects.iter().zip(&inputs.ids) {
        for ((_, entry), id) in
            object.entries().zip(ids).filter(|((_, e), _)| e.is_external() && e.kind() == SymbolKind::Common)
        {
            let Some((Strength::Common, first)) = table.definition(*id) else { continue };
            if entry.value() >> 32 != 0 {
                bail!("{}: {} is larger than 4 GiB", object.origin, text(table.name(*id)));
            }
            let natural = entry.value().next_power_of_two().ilog2().min(15) as u8;
            let alignment = Some((entry.description() >> 8 & 15) as u8).filter(|&given| given != 0).unwrap_or(natural);
            let common = commons.entry(first).or_insert((*id, 0, 0));
            *common = (*id, entry.value().max(common.1), alignment.max(common.2));
        }
    }
    // An atom keeps its place within its section's alignment, so each alignment gets a section.
    let mut sections = BTreeMap::new();
    for (id, size, alignment) in commons.into_values() {
        let section = *sections
            .entry(alignment)
            .or_insert_with(|| own.section(b"__DATA", b"__common", macho::S_ZEROFILL.into(), alignment));
        let offset = own.sections[section].zeros.next_multiple_of(1 << alignment);
        let private = if table.mentions(id).contains(Mentions::VISIBLE) { 0 } else { macho::N_PEXT.0 };
        own.symbol(table.name(id), macho::N_EXT.0 | private, Some(section), offset);
        own.sections[section].zeros = offset + size;
    }
    Ok(())
}

fn add_selector_stubs(inputs: &Inputs, unoffered: &[SymbolId], own: &mut Builder) {
    let names = unoffered.iter().filter(|&&id| inputs.table.definition(id).is_none()).map(|&id| inputs.table.name(id));
    let stubs: BTreeMap<_, _> = names.filter_map(|name| Some((name, SelectorStub::parse(name)?))).collect();
    if stubs.is_empty() {
        return;
    }
    let code =
        own.section(b"__TEXT", b"__objc_stubs", macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS, 2);
    let names = own.section(b"__TEXT", b"__objc_methname", macho::S_CSTRING_LITERALS.into(), 0);
    let references = own.section(b"__DATA", b"__objc_selrefs", macho::S_LITERAL_POINTERS.into(), 3);
    let send = own.symbol(MESSAGE_SEND, macho::N_EXT.0, None, 0);
    let template = cpu::selector_stub(inputs.target.arch.cpu);
    for (name, stub) in stubs {
        let selector = own.label(b"l", 0, names);
        own.sections[names].data.string(stub.selector);
        let reference = own.label(b"l", 0, references);
        own.pointer(references, selector);
        own.label(name, macho::N_EXT.0 | macho::N_PEXT.0, code);
        let class = stub.class.map(|class| (template.load_class, own.symbol(class, macho::N_EXT.0, None, 0)));
        for (fragment, symbol) in class.into_iter().chain([(template.load_selector, reference), (template.jump, send)])
        {
            let section = &mut own.sections[code];
            for &(offset, kind, is_relative) in fragment.relocations {
                section
                    .relocations
                    .push([section.data.len() as u32 + offset, relocation_word(symbol, kind.0, is_relative, 2)]);
            }
            section.data.extend_from_slice(fragment.code);
        }
    }
}

/// The runtime reads one record, which must be true of every object.
fn add_image_info(inputs: &Inputs, own: &mut Builder) -> Result<()> {
    const CATEGORY_CLASS_PROPERTIES: u32 = 1 << 6;
    const SIMULATED: u32 = 1 << 5;
    let (mut flags, mut swift) = (None, None::<(u32, Origin)>);
    for object in &inputs.objects {
        let Some(section) = object.section_named("__objc_imageinfo") else { continue };
        let own =
            read_signed(section.data, 4, 4).ok_or_else(|| error!("{}: {section} is too short", object.origin))? as u32;
        flags = Some(flags.unwrap_or(CATEGORY_CLASS_PROPERTIES | SIMULATED) & own);
        // The second byte is Swift's ABI version, and the upper half is the language's.
        match swift {
            _ if own & 0xff00 == 0 => {}
            Some((other, origin)) if (other ^ own) & 0xff00 != 0 => {
                bail!("{origin} and {} were built for different Swift ABIs", object.origin);
            }
            Some((other, _)) if other <= own & !0xff => {}
            _ => swift = Some((own & !0xff, object.origin)),
        }
    }
    if let Some(flags) = flags {
        let section = own.section(b"__DATA", b"__objc_imageinfo", macho::S_ATTR_NO_DEAD_STRIP, 2);
        own.sections[section].data.u64(u64::from(flags | swift.map_or(0, |(version, _)| version)) << 32);
    }
    Ok(())
}

fn relocation_word(symbol: u32, kind: u8, is_relative: bool, log2_size: u32) -> u32 {
    symbol | u32::from(is_relative) << 24 | log2_size << 25 | 1 << 27 | u32::from(kind) << 28
}

#[derive(Default)]
struct NewSection {
    names: Vec<u8>,
    flags: SectionFlags,
    alignment: u8,
    data: Vec<u8>,
    zeros: u64,
    relocations: Vec<[u32; 2]>,
}

#[derive(Default)]
struct Builder {
    sections: Vec<NewSection>,
    symbols: Vec<u8>,
    strings: Vec<u8>,
}

/// Far enough apart for any section.
fn section_address(section: usize) -> u64 {
    (section as u64) << 40
}

impl Builder {
    fn section(&mut self, segment: &[u8], name: &[u8], flags: SectionFlags, alignment: u8) -> usize {
        let mut names = Vec::new();
        names.name(name);
        names.name(segment);
        self.sections.push(NewSection { names, flags, alignment, ..NewSection::default() });
        self.sections.len() - 1
    }

    fn string(&mut self, text: &[u8]) -> u32 {
        self.strings.string(text);
        (self.strings.len() - text.len() - 1) as u32
    }

    fn symbol(&mut self, name: &[u8], flags: u8, section: Option<usize>, value: u64) -> u32 {
        let name = self.string(name);
        self.symbols.u32(name);
        self.symbols.extend(section.map_or([flags, 0], |section| [flags | macho::N_SECT.0, section as u8 + 1]));
        self.symbols.u16(0);
        self.symbols.u64(section.map_or(0, section_address) + value);
        (self.symbols.len() / 16 - 1) as u32
    }

    /// A symbol at the current end of `section`.
    fn label(&mut self, name: &[u8], flags: u8, section: usize) -> u32 {
        self.symbol(name, flags, Some(section), self.sections[section].data.len() as u64)
    }

    /// Both CPUs number the relocation of a plain pointer 0.
    fn pointer(&mut self, section: usize, symbol: u32) {
        let section = &mut self.sections[section];
        section.relocations.push([section.data.len() as u32, relocation_word(symbol, 0, false, 3)]);
        section.data.u64(0);
    }

    fn finish(self, inputs: &Inputs) -> Vec<u8> {
        let segment_size = 72 + 80 * self.sections.len() as u32;
        let (mut file, mut body) = (Vec::new(), Vec::new());
        let mut place = |bytes: &[u8]| {
            body.extend_from_slice(bytes);
            32 + segment_size + 24 + (body.len() - bytes.len()) as u32
        };
        let words = |file: &mut Vec<u8>, words: &[u32]| words.iter().for_each(|&word| file.u32(word));
        let arch = inputs.target.arch;
        words(
            &mut file,
            &[macho::MH_MAGIC_64, arch.cpu_type().0, arch.subtype, macho::MH_OBJECT.0, 2, segment_size + 24],
        );
        words(&mut file, &[macho::MH_SUBSECTIONS_VIA_SYMBOLS.0, 0, macho::LC_SEGMENT_64.0, segment_size]);
        file.resize(file.len() + 56, 0);
        words(&mut file, &[self.sections.len() as u32, 0]);
        for (index, section) in self.sections.iter().enumerate() {
            file.extend_from_slice(&section.names);
            file.u64(section_address(index));
            file.u64(if is_zero_fill(section.flags) { section.zeros } else { section.data.len() as u64 });
            let (data, relocations) = (place(&section.data), place(bytemuck::cast_slice(&section.relocations)));
            words(
                &mut file,
                &[
                    data,
                    section.alignment.into(),
                    relocations,
                    section.relocations.len() as u32,
                    section.flags.0,
                    0,
                    0,
                    0,
                ],
            );
        }
        let (symbols, strings) = (place(&self.symbols), place(&self.strings));
        words(
            &mut file,
            &[macho::LC_SYMTAB.0, 24, symbols, (self.symbols.len() / 16) as u32, strings, self.strings.len() as u32],
        );
        file.extend(body);
        file
    }
}
