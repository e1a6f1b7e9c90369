//! `.symtab` and `.strtab`.

use foldhash::HashSet;
use rayon::prelude::*;

use super::{Role, Spans, Synthetic, stub_symbols};
use crate::diagnostics::Result;
use crate::elf::Link;
use crate::elf::image::{Image, OutputSymbol};
use crate::elf::input::SymbolId;
use crate::elf::input::object::with_names_ahead;
use crate::elf::layout::Contents;
use crate::elf::options::Discard;
use crate::elf::raw::*;
use crate::elf::sections::{SectionId, State};
use crate::elf::symbols::Flags;
use crate::elf::symbols::provided::{Anchor, Provided};
use crate::response::decode_text;
use crate::sys::memory::{looking_ahead, prefetch};
use crate::tasks::SmallTasks;

const AHEAD: usize = 12;

/// An object's symbol that goes in the table.
#[derive(Clone, Copy)]
struct Entry {
    index: u32,
    name_length: u32,
}

/// A run of symbols of one binding.
#[derive(Clone)]
enum Part<'a> {
    Null,
    /// A symbol for each output section, given by one of its input sections.
    Sections(Vec<SectionId>),
    Stubs(Vec<(OutputSymbol, Vec<u8>)>),
    OfObject(usize, Vec<Entry>),
    Others(Vec<(SymbolId, &'a [u8])>),
}

pub(crate) struct SymbolTable<'a> {
    /// The null symbol; each object's locals and the linker's; each object's globals and the other globals.
    parts: Vec<Part<'a>>,
    local_parts: usize,
    symbols: Spans,
    names: Spans,
    large_indexes: Spans,
}

impl<'a> SymbolTable<'a> {
    pub fn new(link: &Link<'a>, contents: &Contents) -> Result<Self> {
        let has_many_sections = contents.has_many_sections(link);
        let listed = link.options.retain_symbols_file.as_ref().map(|path| link.session.files.open(path)).transpose()?;
        let listed = listed.map(|file| decode_text(file.data));
        let retained = listed.as_ref().map(|text| text.split(u8::is_ascii_whitespace).collect::<HashSet<_>>());
        let chooser = Chooser { link, contents, retained };
        let (locals, globals): (Vec<_>, Vec<_>) =
            (0..link.inputs.objects.len()).into_par_iter().in_small_tasks().map(|file| chooser.choose(file)).unzip();
        let (other_locals, other_globals) =
            chooser.others().partition(|(id, _)| link.symbols[*id].flags().contains(Flags::LOCALIZED));
        let has_locals = link.options.discard != Discard::Locals && chooser.retained.is_none();
        let mut parts = vec![Part::Null, Part::Sections(if has_locals { contents.leaders(link) } else { Vec::new() })];
        parts.extend(
            locals.into_iter().chain([Part::Others(other_locals)]).chain(globals).chain([Part::Others(other_globals)]),
        );
        Self::of_parts(parts.len() / 2 + 1, parts, has_many_sections)
    }

    /// A table that also names the stubs which the layout has added; `None` if it has added none.
    pub fn with_stubs(&self, image: &Image) -> Option<Result<Self>> {
        let stubs = Some(stub_symbols::all(image)).filter(|stubs| !stubs.is_empty())?;
        let mut parts = self.parts.clone();
        parts.insert(2, Part::Stubs(stubs));
        Some(Self::of_parts(self.local_parts + 1, parts, self.large_indexes.total() != 0))
    }

    fn of_parts(local_parts: usize, parts: Vec<Part<'a>>, has_many_sections: bool) -> Result<Self> {
        let names = Spans::of(parts.par_iter().with_min_len(64).map(Part::names_size).collect::<Vec<_>>());
        if names.total() > u32::MAX.into() {
            crate::diagnostics::bail!("the symbol names take more than 4 GiB; link with -s or -x");
        }
        let sized = |size: usize| Spans::of(parts.iter().map(|part| part.count() * size));
        Ok(Self {
            symbols: sized(size_of::<Sym>()),
            large_indexes: sized(if has_many_sections { 4 } else { 0 }),
            names,
            parts,
            local_parts,
        })
    }

    pub fn sections(&self) -> [Synthetic<'_, 'a>; 3] {
        let symbols = Synthetic::parts(Role::Symbols, &self.symbols, |image, part, out| {
            let (mut name, mut out) = (self.names.start(part) as u32, records_mut::<Sym>(out).iter_mut());
            self.parts[part].each(image, |symbol, name_length| {
                out.next()
                    .into_iter()
                    .for_each(|out| *out = Sym { name: if name_length == 0 { 0 } else { name }, ..symbol.symbol });
                name += name_length + 1;
            });
            Ok(())
        });
        let large_indexes = Synthetic::parts(Role::LargeIndexes, &self.large_indexes, |image, part, out| {
            let mut out = records_mut::<Word>(out).iter_mut();
            self.parts[part].each(image, |symbol, _| out.next().into_iter().for_each(|out| out.value = symbol.section));
            Ok(())
        });
        let names = Synthetic::parts(Role::Strings, &self.names, |image, part, out| {
            self.parts[part].write_names(image.link, out);
            Ok(())
        });
        let first_global = self.symbols.start(self.local_parts) as usize / size_of::<Sym>();
        [symbols.with_info(first_global), large_indexes, names]
    }
}

struct Chooser<'c, 'a> {
    link: &'c Link<'a>,
    contents: &'c Contents<'c>,
    /// `--retain-symbols-file`
    retained: Option<HashSet<&'c [u8]>>,
}

impl<'a> Chooser<'_, 'a> {
    fn retains(&self, name: &[u8]) -> bool {
        self.retained.as_ref().is_none_or(|retained| retained.contains(name))
    }

    /// An object's local and global symbols.
    fn choose(&self, file: usize) -> (Part<'a>, Part<'a>) {
        let Link { inputs, sections, symbols, options, .. } = self.link;
        let object = &inputs.objects[file];
        let (mut locals, mut globals) = (Vec::new(), Vec::with_capacity(symbols.owned[file].len()));
        let own = &object.symbols[..if options.discard == Discard::Locals { 0 } else { object.first_global }];
        let with_names = with_names_ahead(own, object.strings);
        for (index, symbol) in
            (0..).zip(with_names).filter(|(_, symbol)| symbol.kind() != STT_SECTION && symbol.name != 0)
        {
            let section = object.section_of(symbol, index);
            let state = match section {
                0 if symbol.section == SHN_ABS => State::LIVE,
                _ if section as usize >= object.file.sections.len() => continue,
                _ if self.contents.is_left_out(sections.bucket(sections.id(file, section))) => continue,
                _ => sections.state(sections.id(file, section)),
            };
            if !state.contains(State::LIVE) && !state.contains(State::ALIAS | State::PLACED) {
                continue;
            }
            let is_label = object.strings.get(symbol.name as usize..).is_some_and(|name| name.starts_with(b".L"));
            let drops_labels = options.discard == Discard::Labels
                || (options.discard != Discard::None
                    && (state.contains(State::MERGED) || self.link.cpu.subtracts_labels));
            if !(is_label && drops_labels) {
                let name = string_at(object.strings, symbol.name);
                locals.extend(self.retains(name).then_some(Entry { index, name_length: name.len() as u32 }));
            }
        }
        let id_of = |index: u32| object.ids[index as usize - object.first_global];
        let prepare = |&index: &u32| {
            symbols.prefetch(id_of(index));
            inputs.names.prefetch(id_of(index).0);
        };
        for &index in looking_ahead(&symbols.owned[file], AHEAD, prepare) {
            let id = id_of(index);
            let (flags, section) = (symbols[id].flags(), symbols[id].section());
            let is_wanted = if section.0 == 0 {
                !options.gc_sections
                    || flags.contains(Flags::USED)
                    || flags & (Flags::ABSOLUTE | Flags::UNDEFINED) == Flags::ABSOLUTE
            } else {
                sections.has_address(section)
            };
            let is_hidden_reference = flags.contains(Flags::UNDEFINED) && flags.visibility() != STV_DEFAULT;
            if is_wanted && !is_hidden_reference && self.retains(inputs.name(id)) {
                let entry = Entry { index, name_length: name_of(self.link, file, index).len() as u32 };
                if !flags.contains(Flags::LOCALIZED) {
                    globals.push(entry);
                } else if options.discard != Discard::Locals {
                    locals.push(entry);
                }
            }
        }
        if let [only] = locals[..]
            && object.symbols[only.index as usize].kind() == STT_FILE
            && globals.is_empty()
        {
            locals.clear();
        }
        (Part::OfObject(file, locals), Part::OfObject(file, globals))
    }

    /// The symbols that libraries or the linker define.
    fn others(&self) -> impl Iterator<Item = (SymbolId, &'a [u8])> {
        let Link { inputs, symbols, .. } = self.link;
        let imported = symbols.imported.iter().copied().filter(|&id| symbols[id].flags().contains(Flags::USED));
        // A static image has a GOT only if it needs one.
        let is_void = move |own: &&Provided| {
            matches!(own.anchor, Anchor::GotBase)
                && !symbols.is_dynamic
                && !symbols[own.id].flags().contains(Flags::USED)
        };
        imported
            .chain(symbols.provided.iter().filter(move |own| !is_void(own)).map(|provided| provided.id))
            .filter(|&id| self.retains(inputs.name(id)))
            .map(|id| (id, inputs.name(id)))
    }
}

/// A global's name. That in the table of names is at hand without a search for its end, but it lacks `@@VERSION`.
#[inline]
fn name_of<'a>(link: &Link<'a>, file: usize, index: u32) -> &'a [u8] {
    let object = &link.inputs.objects[file];
    match object.global_id(index) {
        Some(id) if object.version_of(index).is_none() => link.inputs.name(id),
        _ => object.symbol_name(index),
    }
}

impl Part<'_> {
    fn count(&self) -> usize {
        match self {
            Self::Null => 1,
            Self::Sections(leaders) => leaders.len(),
            Self::Stubs(entries) => entries.len(),
            Self::OfObject(_, entries) => entries.len(),
            Self::Others(entries) => entries.len(),
        }
    }

    fn names_size(&self) -> usize {
        self.count()
            + match self {
                Self::Null | Self::Sections(_) => 0,
                Self::Stubs(entries) => entries.iter().map(|(_, name)| name.len()).sum(),
                Self::OfObject(_, entries) => entries.iter().map(|entry| entry.name_length as usize).sum(),
                Self::Others(entries) => entries.iter().map(|(_, name)| name.len()).sum(),
            }
    }

    /// Calls `visit` with each symbol and the length of its name.
    #[inline]
    fn each(&self, image: &Image, mut visit: impl FnMut(OutputSymbol, u32)) {
        match self {
            Self::Null => {}
            Self::Sections(leaders) => {
                for &leader in leaders {
                    let section = image.layout.section_of_input(&image.link.sections, leader);
                    let value = image.layout.sections[section].header.address;
                    let symbol = Sym { info: STT_SECTION, value, ..Sym::default() };
                    visit(image.finish_symbol(symbol, Some(image.layout.header_index(section))), 0);
                }
            }
            Self::Stubs(entries) => entries.iter().for_each(|(symbol, name)| visit(*symbol, name.len() as u32)),
            Self::Others(entries) => {
                entries.iter().for_each(|(id, name)| visit(image.global_symbol(*id), name.len() as u32))
            }
            Self::OfObject(file, entries) => {
                let (object, sections) = (&image.link.inputs.objects[*file], &image.link.sections);
                for entry in looking_ahead(entries, AHEAD, |entry| image.link.prefetch_symbol(object, entry.index)) {
                    let symbol = object.global_id(entry.index).map(|id| image.global_symbol(id)).unwrap_or_else(|| {
                        let symbol = object.symbols[entry.index as usize];
                        let section = Some(object.section_of(&symbol, entry.index)).filter(|&section| section != 0);
                        let section = section.map(|section| sections.id(*file, section));
                        let value = section.map_or(symbol.value, |section| image.address_in(section, symbol.value));
                        let size = section.map_or(symbol.size, |section| image.size_in(section, &symbol));
                        image.finish_symbol(
                            Sym { value, size, ..symbol },
                            section.map(|id| image.layout.header_of_input(sections, id)),
                        )
                    });
                    visit(symbol, entry.name_length);
                }
            }
        }
    }

    fn write_names(&self, link: &Link, mut out: &mut [u8]) {
        let mut write = |name: &[u8]| {
            let (own, rest) = std::mem::take(&mut out).split_at_mut(name.len() + 1);
            own[..name.len()].copy_from_slice(name);
            out = rest;
        };
        match self {
            Self::Null | Self::Sections(_) => {}
            Self::Stubs(entries) => entries.iter().for_each(|(_, name)| write(name)),
            Self::Others(entries) => entries.iter().for_each(|(_, name)| write(name)),
            Self::OfObject(file, entries) => {
                let object = &link.inputs.objects[*file];
                let name = |entry: &Entry| {
                    if entry.index as usize >= object.first_global {
                        return name_of(link, *file, entry.index);
                    }
                    let name = object.symbols[entry.index as usize].name;
                    bytes_at(object.strings, name.into(), entry.name_length.into()).unwrap_or_default()
                };
                let prepare = |entry: &Entry| [0, 64, 128].into_iter().for_each(|line| prefetch(name(entry), line));
                looking_ahead(entries, AHEAD, prepare).for_each(|entry| write(name(entry)));
            }
        }
    }
}
