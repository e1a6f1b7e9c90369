//! The inputs' relocations, carried into the output for `-r` and `--emit-relocs`, and the symbol table that they need.
//! Both are made once the layout is known, and appended to it.

mod symbols;

use foldhash::HashMap;
use rayon::prelude::*;

use self::symbols::SymbolIndexes;
use super::Link;
use super::arch::{Arch, Fault, Site, with_arch};
use super::image::Image;
use super::layout::{Layout, Member, OutputSection, Source};
use super::raw::*;
use super::report::{self, Problem, Spot};
use super::sections::{SectionId, State};
use super::symbols::Flags;
use super::synthetic::Role;
use super::synthetic::unwind::UnwindTable;
use super::unwind::{Fde, Frames, Record};
use super::write::relocate::{Relocator, tombstone};
use crate::diagnostics::{Result, bail};

pub(crate) struct Tables {
    indexes: SymbolIndexes,
    symbols: symbols::Table,
    /// By index in the layout, in output order.
    relocations: Vec<(usize, Vec<Rela>)>,
}

/// Where the appended sections went, by header index.
pub(crate) struct Appended {
    pub symbols: u32,
    /// From a section to its relocations.
    pub relocations: HashMap<u32, u32>,
    pub indexes: SymbolIndexes,
}

impl Tables {
    pub fn new<'a>(image: &Image<'_, 'a>, frames: &Frames<'a>, unwind: &UnwindTable<'_, 'a>) -> Result<Self> {
        if image.link.options.strip_all && !image.link.options.is_relocatable() {
            let flag = if image.link.options.no_section_header { "-z nosectionheader" } else { "-s" };
            bail!("--emit-relocs needs the symbol table that {flag} removes; -S removes only debug information");
        }
        let places = Places::new(image);
        let (symbols, indexes) = symbols::Table::new(&places)?;
        let converter = Converter { places: &places, indexes: &indexes, frames, unwind };
        let of_section = |&index: &usize| {
            let section = Some(&image.layout.sections[index]).filter(|section| section.index != 0)?;
            Some((index, converter.of_output(section, index))).filter(|(_, relocations)| !relocations.is_empty())
        };
        let relocations = image.layout.order.par_iter().filter_map(of_section).collect();
        Ok(Self { indexes, symbols, relocations })
    }

    pub fn append_to<'a>(self, link: &Link<'a>, layout: &mut Layout<'a>) -> Appended {
        let symbols = (layout.kept().count() + self.relocations.len() + 1) as u32;
        let mut relocations = HashMap::default();
        for (target, entries) in self.relocations {
            let (info, name) = (layout.sections[target].index, [b".rela", layout.sections[target].name].concat());
            let header = SectionHeader { flags: SHF_INFO_LINK, link: symbols, info, ..Role::Relocations.header() };
            let table = layout.append(link.session.files.keep(name), header, bytemuck::cast_vec(entries));
            relocations.insert(info, layout.sections[table].index);
        }
        self.symbols.append_to(layout, symbols);
        // Tools expect a static program's ifunc relocations to name some symbol table.
        if let Some(placed) = layout.placed(Role::PltRelocations) {
            layout.sections[placed.section].header.link = symbols;
        }
        Appended { symbols, relocations, indexes: self.indexes }
    }
}

/// Which output section holds what.
struct Places<'p, 'a> {
    image: &'p Image<'p, 'a>,
    /// By header index.
    addresses: Vec<u64>,
    aliases: HashMap<SectionId, SectionId>,
}

impl<'p, 'a> Places<'p, 'a> {
    fn new(image: &'p Image<'p, 'a>) -> Self {
        let addresses = std::iter::once(0).chain(image.layout.kept().map(|section| section.header.address)).collect();
        Self { image, addresses, aliases: image.link.sections.aliases.iter().copied().collect() }
    }

    /// The header index for an input section; `None` if it is not in the output.
    fn header_of(&self, file: usize, index: u32) -> Option<u32> {
        let Image { link, layout, .. } = *self.image;
        link.inputs.objects[file].file.section(index).ok()?;
        let id = link.sections.id(file, index);
        if link.sections.has_address(id) {
            let is_alias = link.sections.state(id).contains(State::ALIAS);
            let id = if is_alias { *self.aliases.get(&id)? } else { id };
            return Some(layout.header_of_input(&link.sections, id));
        }
        let table =
            layout.placed(Role::UnwindTable).filter(|_| link.sections.notes[file].unwind_tables.contains(&index));
        table.map(|placed| layout.header_index(placed.section))
    }

    /// A section's symbol has the index of its header, and so refers to `address` with this addend.
    fn in_section(&self, header: u32, address: u64) -> (u32, i64) {
        (header, address.wrapping_sub(self.addresses.get(header as usize).copied().unwrap_or(0)) as i64)
    }
}

/// The index of a live section's relocation section, or 0.
fn relocation_section(link: &Link, id: SectionId) -> u32 {
    if link.sections.state(id).contains(State::MERGED) { 0 } else { link.sections.link(id) }
}

struct Converter<'c, 'a> {
    places: &'c Places<'c, 'a>,
    indexes: &'c SymbolIndexes,
    frames: &'c Frames<'a>,
    unwind: &'c UnwindTable<'c, 'a>,
}

impl Converter<'_, '_> {
    fn of_output(&self, section: &OutputSection, index: usize) -> Vec<Rela> {
        let Image { link, layout, .. } = *self.places.image;
        let of_members = |members: &[Member]| {
            let mut out = Vec::new();
            for member in members {
                if let Source::Input { file, index } = member.source() {
                    with_arch!(link.inputs.machine, A => self.add_input::<A>(file, index, &mut out));
                }
            }
            out
        };
        let mut parts: Vec<Vec<Rela>> = Vec::new();
        section.member_lists().for_each(|members| parts.par_extend(members.par_chunks(64).map(of_members)));
        if let Some(table) = layout.placed(Role::UnwindTable).filter(|table| table.section == index) {
            parts.par_extend((0..self.unwind.part_count()).into_par_iter().map(|part| {
                let mut out = Vec::new();
                self.unwind.each_record(link, part, |file, record, fde, offset| {
                    self.add_record(file, record, fde, table.address.wrapping_add(offset), &mut out);
                });
                out
            }));
        }
        if parts.len() == 1 { parts.swap_remove(0) } else { parts.concat() }
    }

    fn add_input<A: Arch>(&self, file: usize, index: u32, out: &mut Vec<Rela>) {
        let (image, link) = (self.places.image, self.places.image.link);
        let (object, id) = (&link.inputs.objects[file], link.sections.id(file, index));
        let (header, relocations) =
            (&object.file.sections[index as usize], object.relocations(relocation_section(link, id)));
        let is_reversed = link.sections.state(id).contains(State::REVERSED);
        let may_be_rewritten = header.has(SHF_EXECINSTR) && !link.options.is_relocatable();
        let edited = (may_be_rewritten && !relocations.is_empty())
            .then(|| A::edited_relocations(&Relocator::new(image, link.mode(), file, index)));
        let relocations = edited.as_deref().unwrap_or(relocations);
        let code = object.file.contents(header).unwrap_or_default();
        let size = object.extent(header).map_or(0, |(size, _)| size);
        let mut rewritten_before = None;
        out.reserve(relocations.len());
        for (position, relocation) in relocations.iter().enumerate() {
            // Once sections are joined, it would land in a neighbour.
            if relocation.offset > size {
                report::defer(link, Spot::new(file, index, relocation), Problem::Fault(Fault::OutsideSection));
            }
            let mut own = *relocation;
            if may_be_rewritten {
                let site = Site { code, relocation, next: relocations.get(position + 1) };
                let taken = rewritten_before.take();
                let reference = taken.unwrap_or_else(|| A::decode(site, self.flags_of(file, relocation), link.mode()));
                rewritten_before = Some(reference).filter(|_| reference.takes_next && taken.is_none());
                own = A::describe_rewrite(own, reference, taken.is_some());
            }
            let offset = if is_reversed { header.size.wrapping_sub(8).wrapping_sub(own.offset) } else { own.offset };
            out.extend(
                self.retarget(file, index, &own).map(|own| Rela { offset: image.address_in(id, offset), ..own }),
            );
        }
    }

    /// The flags by which the writer chose to rewrite an instruction.
    fn flags_of(&self, file: usize, relocation: &Rela) -> Flags {
        let link = self.places.image.link;
        let section = link.definition_of(file, relocation.symbol).map(|(section, _)| link.sections.state(section));
        let is_large = section.is_some_and(|state| state.contains(State::LARGE));
        link.flags_of(link.target(file, relocation.symbol)) | if is_large { Flags::LARGE } else { Flags::empty() }
    }

    fn add_record(&self, file: usize, record: &Record, fde: Option<&Fde>, address: u64, out: &mut Vec<Rela>) {
        let (image, frames) = (self.places.image, &self.frames.objects[file]);
        let (object, table) = (&image.link.inputs.objects[file], frames.tables[record.table as usize].section);
        let moved = |offset: u64| address.wrapping_add(offset.wrapping_sub(record.offset.into()));
        for (position, relocation) in frames.relocations(record).iter().enumerate() {
            let symbol = object.symbol(relocation.symbol).copied().unwrap_or_default();
            let place = match fde {
                // An FDE is for this object's code, even if another object's definition of the symbol won.
                Some(fde) if position == 0 && object.global_id(relocation.symbol).is_some() => Some((
                    fde.section,
                    image.address_in(image.link.sections.id(file, fde.section), fde.function_offset),
                )),
                // A label within the record moves with it.
                _ if object.section_of(&symbol, relocation.symbol) == table => {
                    Some((table, moved(symbol.value.wrapping_add_signed(relocation.addend))))
                }
                _ => None,
            };
            let place =
                place.and_then(|(section, at)| Some(self.places.in_section(self.places.header_of(file, section)?, at)));
            let own = place.map(|(symbol, addend)| Rela { symbol, addend, ..*relocation });
            let own = own.or_else(|| self.retarget(file, table, relocation));
            out.extend(own.map(|own| Rela { offset: moved(relocation.offset), ..own }));
        }
    }

    /// The relocation with the output's symbol in place of the input's.
    fn retarget(&self, file: usize, section: u32, relocation: &Rela) -> Option<Rela> {
        let (image, index) = (self.places.image, relocation.symbol);
        let object = &image.link.inputs.objects[file];
        let found = match (image.link.target(file, index), object.symbols.get(index as usize)) {
            _ if index == 0 => return Some(*relocation).filter(|own| own.kind != 0),
            (_, None) => {
                report::defer(image.link, Spot::new(file, section, relocation), Problem::NoSuchSymbol);
                return None;
            }
            (target, Some(symbol)) => self.indexes.find(target).map(|own| (own, relocation.addend)).or_else(|| {
                // A section's own symbol, or a local one that is not in the table.
                let section = object.global_id(index).is_none().then(|| object.section_of(symbol, index))?;
                let header = self.places.header_of(file, section)?;
                Some(self.places.in_section(header, image.definition_address(target, relocation.addend)))
            }),
        };
        let found = found.map(|(symbol, addend)| Rela { symbol, addend, ..*relocation });
        found.or_else(|| self.dead(file, section, relocation))
    }

    /// What stands for a reference to something that is not in the output. Without a relocation, it reads as 0.
    #[cold]
    fn dead(&self, file: usize, section: u32, relocation: &Rela) -> Option<Rela> {
        let link = self.places.image.link;
        let elf = &link.inputs.objects[file].file;
        let header = &elf.sections[section as usize];
        let name = elf.name(header);
        // A full link's scan has reported this already.
        let is_unwind_data = name == b".eh_frame" || name.starts_with(b".gcc_except_table");
        if link.options.is_relocatable() && header.has(SHF_ALLOC) && !is_unwind_data {
            report::defer(link, Spot::new(file, section, relocation), Problem::Discarded);
        }
        let addend = tombstone(name) as i64;
        (addend != 0 && relocation.kind == link.cpu.relocations.absolute).then_some(Rela {
            symbol: 0,
            addend,
            ..*relocation
        })
    }
}
