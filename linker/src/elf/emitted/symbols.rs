//! A symbol table for relocations to refer to. It has a symbol for each section, and every symbol that a relocation
//! or a group names, whatever the options that thin out the ordinary table say.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{Places, relocation_section};
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::image::{OutputSymbol, Target};
use crate::elf::input::SymbolId;
use crate::elf::layout::Layout;
use crate::elf::options::Discard;
use crate::elf::raw::*;
use crate::elf::sections::State;
use crate::elf::symbols::{Common, Definition, Flags};
use crate::elf::synthetic::Role;
use crate::response::decode_text;

/// In place of an index: something refers to the symbol.
const WANTED: u32 = u32::MAX;

/// In place of an object's null symbol: an `STT_FILE` symbol that the object lacks.
const FILE: u32 = 0;

/// Each symbol's index in the table.
pub(crate) struct SymbolIndexes {
    /// By object and symbol.
    locals: Vec<Vec<AtomicU32>>,
    globals: Vec<AtomicU32>,
}

impl SymbolIndexes {
    fn cell(&self, target: Target) -> Option<&AtomicU32> {
        match target {
            Target::Global(id) => self.globals.get(id.index()),
            Target::Local { file, index } => self.locals[file as usize].get(index as usize),
        }
    }

    fn set(&self, target: Target, index: u32) {
        self.cell(target).into_iter().for_each(|cell| cell.store(index, Relaxed));
    }

    fn is_wanted(&self, target: Target) -> bool {
        self.cell(target).is_some_and(|cell| cell.load(Relaxed) == WANTED)
    }

    pub fn find(&self, target: Target) -> Option<u32> {
        Some(self.cell(target)?.load(Relaxed)).filter(|&index| index != 0 && index != WANTED)
    }

    fn mark_wanted(&self, link: &Link, file: usize) {
        let (object, sections) = (&link.inputs.objects[file], &link.sections);
        let want = |symbol: u32| {
            let target = link.target(file, symbol);
            if !self.is_wanted(target) {
                self.set(target, WANTED);
            }
        };
        for index in sections.live(file).chain(sections.notes[file].unwind_tables.iter().copied()) {
            let header = &object.file.sections[index as usize];
            if header.kind == SHT_GROUP {
                want(header.info);
            }
            let relocations = object.relocations(relocation_section(link, sections.id(file, index)));
            relocations.iter().for_each(|relocation| want(relocation.symbol));
        }
    }
}

pub(super) struct Table {
    symbols: Vec<Sym>,
    /// Empty unless a section's index does not fit a symbol.
    large_indexes: Vec<Word>,
    names: Vec<u8>,
    first_global: usize,
}

/// A symbol with its name.
type Entry<'a> = (Target, &'a [u8]);

impl Table {
    pub fn new(places: &Places) -> Result<(Self, SymbolIndexes)> {
        let (image, link) = (places.image, places.image.link);
        let objects = &link.inputs.objects;
        let indexes = SymbolIndexes {
            locals: objects.iter().map(|object| bytemuck::zeroed_vec(object.first_global)).collect(),
            globals: bytemuck::zeroed_vec(link.inputs.names.id_limit()),
        };
        (0..objects.len()).into_par_iter().for_each(|file| indexes.mark_wanted(link, file));
        let listed = link.options.retain_symbols_file.as_ref().map(|path| link.session.files.open(path)).transpose()?;
        let listed = listed.map(|file| decode_text(file.data));
        let retained = listed.as_ref().map(|text| text.split(u8::is_ascii_whitespace).collect());
        let chooser = Chooser { places, link, indexes: &indexes, retained };
        let mut parts: Vec<_> = (0..objects.len()).into_par_iter().map(|file| chooser.of_object(file)).collect();
        parts.push(chooser.others());
        let locals = parts.iter().flat_map(|(locals, _)| locals);
        let entries: Vec<Entry> =
            locals.clone().chain(parts.iter().flat_map(|(_, globals)| globals)).copied().collect();

        let mut names = vec![0];
        let add_name = |(_, name): &Entry| {
            names.extend_from_slice(name);
            names.push(0);
            (names.len() - name.len() - 1) as u32
        };
        let name_offsets: Vec<u32> = entries.iter().map(add_name).collect();
        if u32::try_from(names.len()).is_err() {
            bail!("the symbol names take more than 4 GiB; link with -x");
        }
        let commons: HashMap<SymbolId, Common> =
            link.symbols.commons.iter().map(|common| (common.id, *common)).collect();
        let of_section = |(header, &value): (usize, &u64)| {
            let info = if header == 0 { 0 } else { STT_SECTION };
            image.finish_symbol(Sym { info, value, ..Sym::default() }, Some(header as u32))
        };
        let first = places.addresses.len();
        let of_entry = |(position, (target, _)): (usize, &Entry)| {
            indexes.set(*target, (first + position) as u32);
            let mut output = describe(places, &commons, *target);
            output.symbol.name = name_offsets[position];
            output
        };
        let all =
            places.addresses.par_iter().enumerate().map(of_section).chain(entries.par_iter().enumerate().map(of_entry));
        let (symbols, mut large_indexes): (_, Vec<_>) =
            all.map(|own| (own.symbol, Word { value: own.section })).unzip();
        large_indexes.truncate(if first > SHN_LORESERVE.into() { usize::MAX } else { 0 });
        Ok((Self { symbols, large_indexes, names, first_global: first + locals.count() }, indexes))
    }

    /// `own` is the header index that the table gets.
    pub fn append_to(self, layout: &mut Layout, own: u32) {
        let mut append = |role: Role, link: u32, info: usize, bytes: Vec<u8>| {
            layout.append(role.name().as_bytes(), SectionHeader { link, info: info as u32, ..role.header() }, bytes);
        };
        append(Role::Symbols, own + 1, self.first_global, bytemuck::cast_vec(self.symbols));
        append(Role::Strings, 0, 0, self.names);
        if !self.large_indexes.is_empty() {
            append(Role::LargeIndexes, own, 0, bytemuck::cast_vec(self.large_indexes));
        }
    }
}

fn describe(places: &Places, commons: &HashMap<SymbolId, Common>, target: Target) -> OutputSymbol {
    let (image, link) = (places.image, places.image.link);
    match target {
        Target::Local { index: FILE, .. } => image.finish_symbol(Sym { info: STT_FILE, ..Sym::default() }, None),
        Target::Local { file, index } => {
            let object = &link.inputs.objects[file as usize];
            let symbol = object.symbols[index as usize];
            let section = object.section_of(&symbol, index);
            let Some(header) = places.header_of(file as usize, section) else {
                return OutputSymbol { symbol, section: 0 };
            };
            let size = image.size_in(link.sections.id(file as usize, section), &symbol);
            image.finish_symbol(Sym { value: image.definition_address(target, 0), size, ..symbol }, Some(header))
        }
        Target::Global(id) => match link.symbols.definition(id) {
            // A partial link leaves its place to the final one.
            Definition::Common { file, index } if image.allocations.find(id).is_none() => {
                let (own, common) = (link.inputs.objects[file].symbols[index as usize], commons[&id]);
                let other = own.other & !3 | link.symbols[id].flags().visibility();
                OutputSymbol { symbol: Sym { other, value: common.align, size: common.size, ..own }, section: 0 }
            }
            Definition::Absent => OutputSymbol { symbol: Sym { info: STB_GLOBAL << 4, ..Sym::default() }, section: 0 },
            _ => image.global_symbol(id),
        },
    }
}

struct Chooser<'c, 'a> {
    places: &'c Places<'c, 'a>,
    link: &'c Link<'a>,
    indexes: &'c SymbolIndexes,
    /// `--retain-symbols-file`
    retained: Option<HashSet<&'c [u8]>>,
}

impl<'a> Chooser<'_, 'a> {
    fn keeps(&self, (target, name): Entry, is_local: bool) -> bool {
        let options = self.link.options;
        let is_dropped = is_local
            && (name.is_empty()
                || options.strip_all
                || options.discard == Discard::Locals
                || (options.discard == Discard::Labels && name.starts_with(b".L")));
        self.indexes.is_wanted(target)
            || (!is_dropped && self.retained.as_ref().is_none_or(|names| names.contains(name)))
    }

    /// Whether an input section is in the output, and not in an output section that is left out for being empty.
    fn has_own_section(&self, file: usize, index: u32) -> bool {
        let (sections, layout) = (&self.link.sections, self.places.image.layout);
        self.places.header_of(file, index).is_some() && {
            let id = sections.id(file, index);
            let output = layout.sections.get(layout.section_of_input(sections, id));
            sections.state(id).contains(State::PLACED) && output.is_some_and(|output| output.index != 0)
        }
    }

    /// Adds a global to the local or the global symbols, if it stays.
    fn add_global(&self, id: SymbolId, name: &'a [u8], (locals, globals): &mut (Vec<Entry<'a>>, Vec<Entry<'a>>)) {
        let (entry, is_local) = ((Target::Global(id), name), self.link.symbols[id].flags().contains(Flags::LOCALIZED));
        if self.keeps(entry, is_local) {
            if is_local { locals } else { globals }.push(entry);
        }
    }

    /// An object's local and global symbols.
    fn of_object(&self, file: usize) -> (Vec<Entry<'a>>, Vec<Entry<'a>>) {
        let Link { inputs, sections, symbols, options, .. } = self.link;
        let (object, mut chosen) = (&inputs.objects[file], (Vec::new(), Vec::new()));
        for (index, symbol) in (0..).zip(&object.symbols[..object.first_global]).skip(1) {
            let entry = (Target::Local { file: file as u32, index }, string_at(object.strings, symbol.name));
            let section = object.section_of(symbol, index);
            let has_place = section == 0 || self.has_own_section(file, section);
            if has_place && symbol.kind() != STT_SECTION && self.keeps(entry, true) {
                chosen.0.push(entry);
            }
        }
        // `NAME@@VERSION` shares its id with a plain `NAME` beside it, and answers to both.
        let versioned = object.versioned.iter().filter(|entry| !object.symbols[entry.symbol as usize].is_undefined());
        let full_names: HashMap<_, _> =
            versioned.map(|entry| (object.global_id(entry.symbol), object.symbol_name(entry.symbol))).collect();
        for &index in &symbols.owned[file] {
            let id = object.ids[index as usize - object.first_global];
            let (flags, section) = (symbols[id].flags(), symbols[id].section());
            let is_present = match symbols.definition(id) {
                Definition::Object { .. } if section.0 == 0 => true,
                Definition::Object { .. } => self.places.header_of(file, sections.locate(section).1).is_some(),
                Definition::Undefined { .. } if self.indexes.is_wanted(Target::Global(id)) => true,
                _ => !options.gc_sections || flags.contains(Flags::USED),
            };
            if is_present {
                self.add_global(id, full_names.get(&Some(id)).copied().unwrap_or(inputs.name(id)), &mut chosen);
            }
        }
        // BOLT and debuggers tell local symbols of one name apart by the file symbol before them.
        let is_file = |symbol: &Sym| symbol.kind() == STT_FILE;
        if !chosen.0.is_empty() && !object.symbols[..object.first_global].iter().any(is_file) {
            let own = object.origin.path.file_name().unwrap_or_default().as_encoded_bytes();
            let name = object.origin.member.map_or(own, |member| member.name);
            chosen.0.insert(0, (Target::Local { file: file as u32, index: FILE }, name));
        }
        chosen
    }

    /// The symbols that libraries or the linker define, and those that `-u` asks a later link for.
    fn others(&self) -> (Vec<Entry<'a>>, Vec<Entry<'a>>) {
        let Link { inputs, symbols, options, .. } = self.link;
        let is_used =
            |&id: &SymbolId| symbols[id].flags().contains(Flags::USED) || self.indexes.is_wanted(Target::Global(id));
        let mut seen = HashSet::default();
        let asked = options.undefined.iter().filter(|_| options.is_relocatable()).filter_map(|name| inputs.find(name));
        let asked = asked.filter(|&id| symbols.definition(id) == Definition::Absent && seen.insert(id));
        let mut chosen = (Vec::new(), Vec::new());
        (symbols.imported.iter().copied().filter(is_used))
            .chain(symbols.provided.iter().map(|provided| provided.id))
            .chain(asked)
            .for_each(|id| self.add_global(id, inputs.name(id), &mut chosen));
        chosen
    }
}
