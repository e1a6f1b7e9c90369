//! `-Map` and `--cref`, in GNU ld's columns, which firmware size tools parse.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rayon::prelude::*;

use super::listings::write_text;
use super::why;
use crate::diagnostics::Result;
use crate::elf::Link;
use crate::elf::image::Image;
use crate::elf::input::SymbolId;
use crate::elf::input::object::Object;
use crate::elf::layout::{Member, OutputSection, Source};
use crate::elf::raw::*;
use crate::elf::sections::State;
use crate::elf::symbols::Definition;
use crate::elf::synthetic::Synthetic;
use crate::elf::write::Renderer;

pub(crate) fn write(renderer: Renderer) -> Result<()> {
    let link = renderer.image.link;
    let mut text = String::new();
    if link.map_path().is_some() {
        text += &loaded_members(link);
        if !link.options.no_map_discarded {
            text += &discarded_sections(link);
        }
        text += &memory_regions(renderer.image);
        text += &memory_map(renderer);
    }
    if link.options.cref {
        text += &cross_references(link);
    }
    write_text(&link.map_path().unwrap_or_else(|| "-".into()), text)
}

impl Link<'_> {
    /// A folder gets a map that is named after the output, and `%` stands for the output's path.
    pub fn map_path(&self) -> Option<PathBuf> {
        let path = self.options.map.as_deref().or(self.inputs.directives.map.map(Path::new))?;
        let output = self.inputs.output_path();
        Some(match path.to_str().and_then(|path| path.split_once('%')) {
            Some((before, after)) => {
                format!("{before}{}{}", output.display(), if after.is_empty() { ".map" } else { after }).into()
            }
            None if path.is_dir() => path.join(output.file_name()?).with_added_extension("map"),
            None => path.to_owned(),
        })
    }
}

fn discarded_sections(link: &Link) -> String {
    let of_object = |(file, object): (usize, &Object)| {
        let mut text = String::new();
        for (index, header) in
            (0..).zip(object.file.sections).filter(|(_, header)| header.has(SHF_ALLOC) && header.kind != SHT_NOTE)
        {
            let is_live = link.sections.state(link.sections.id(file, index)).contains(State::LIVE);
            if !is_live && !link.sections.notes[file].unwind_tables.contains(&index) {
                column(&mut text, format_args!(" {}", object.file.display_name(header)), 16);
                let _ = writeln!(text, "{:#018x} {:#10x} {}", 0, { header.size }, object.origin);
            }
        }
        text
    };
    let text: String = link.inputs.objects.par_iter().enumerate().map(of_object).collect();
    if text.is_empty() { text } else { format!("\nDiscarded input sections\n\n{text}") }
}

/// Writes `name` and pads it to `width`. A name that leaves no room gets a line of its own.
fn column(text: &mut String, name: impl Display, width: usize) {
    let name = name.to_string();
    let _ = if name.len() + 1 >= width { write!(text, "{name}\n{:width$}", "") } else { write!(text, "{name:width$}") };
}

fn loaded_members(link: &Link) -> String {
    let mut text = String::new();
    for (member, referrer, id) in why::extractions(link) {
        column(&mut text, member, 30);
        let _ = writeln!(text, "{referrer} ({})", link.inputs.display_name(id));
    }
    if text.is_empty() {
        text
    } else {
        format!("Archive member included to satisfy reference by file (symbol)\n\n{text}")
    }
}

fn memory_regions(image: &Image) -> String {
    let mut text =
        String::from("\nMemory Configuration\n\nName             Origin             Length             Attributes\n");
    for (name, origin, length) in image.layout.regions().chain([("*default*", 0, u64::MAX)]) {
        let _ = writeln!(text, "{name:16} {origin:#018x} {length:#018x}");
    }
    text
}

/// A symbol's place, address and name. The place is an input section's id or, above those, a synthetic section's number.
type PlacedSymbol<'a> = (u64, u64, &'a [u8]);

fn place_of(link: &Link, source: Source) -> u64 {
    match source {
        Source::Input { file, index } => link.sections.id(file, index).0.into(),
        Source::Synthetic(index) => 1 << 32 | index as u64,
    }
}

/// Sorted by place, address and name. The symbols of a folded section stand under the one that stays.
fn placed_symbols<'a>(image: &Image<'_, 'a>, synthetic: &[Synthetic]) -> Vec<PlacedSymbol<'a>> {
    let link = image.link;
    let kept: HashMap<_, _> = link.sections.aliases.iter().copied().collect();
    let owned = link.inputs.objects.par_iter().zip(&link.symbols.owned);
    let defined = owned
        .flat_map_iter(|(object, owned)| owned.iter().filter_map(|&index| object.global_id(index)))
        .filter_map(|id| {
            let section = link.symbols[id].section();
            let place = kept.get(&section).unwrap_or(&section).0;
            link.sections.has_address(section).then(|| (place.into(), link.symbols[id].value(), link.inputs.name(id)))
        });
    let mut symbols: Vec<PlacedSymbol> = defined.collect();
    symbols.extend(image.allocations.symbols.iter().filter_map(|(&id, allocation)| {
        let index = synthetic.iter().position(|section| section.role == allocation.role)?;
        Some((place_of(link, Source::Synthetic(index)), link.symbols[id].value(), link.inputs.name(id)))
    }));
    let listed = link.inputs.objects.par_iter().enumerate().filter(|_| link.options.map_locals);
    symbols.par_extend(listed.flat_map_iter(|(file, object)| {
        (1..object.first_global as u32).filter_map(move |index| {
            let (section, symbol) = link.definition_of(file, index)?;
            let is_shown = symbol.kind() != STT_SECTION && link.sections.has_address(section);
            is_shown.then(|| (section.0.into(), image.address_in(section, symbol.value), object.symbol_name(index)))
        })
    }));
    symbols.par_sort_unstable();
    symbols
}

fn memory_map(renderer: Renderer) -> String {
    let Image { link, layout, .. } = *renderer.image;
    let symbols = placed_symbols(renderer.image, renderer.synthetic);
    let mut text = String::from("\nLinker script and memory map\n");
    for section in layout.kept() {
        text.push('\n');
        column(&mut text, section.display_name(), 16);
        let _ = write!(text, "{:#018x} {:#10x}", { section.header.address }, { section.header.size });
        if section.header.has(SHF_ALLOC) && section.load_address != section.header.address {
            let _ = write!(text, " load address {:#018x}", section.load_address);
        }
        text.push('\n');
        for members in section.member_lists() {
            text.par_extend(members.par_iter().map(|member| member_lines(renderer, section, member, &symbols)));
        }
    }
    text.push('\n');
    for id in link.symbols.provided.iter().map(|provided| provided.id) {
        symbol_line(&mut text, link, link.symbols[id].value(), link.inputs.name(id));
    }
    let _ = writeln!(text, "OUTPUT({} {})", link.inputs.output_path().display(), link.cpu.format_name);
    text
}

fn member_lines(renderer: Renderer, section: &OutputSection, member: &Member, symbols: &[PlacedSymbol]) -> String {
    let link = renderer.image.link;
    let (name, file): (_, &dyn Display) = match member.source() {
        Source::Input { file, index } => {
            let object = &link.inputs.objects[file];
            (object.file.display_name(&object.file.sections[index as usize]), &object.origin)
        }
        Source::Synthetic(index) => (renderer.synthetic[index].role.name().into(), &"<linker>"),
    };
    let place = place_of(link, member.source());
    let own = &symbols
        [symbols.partition_point(|symbol| symbol.0 < place)..symbols.partition_point(|symbol| symbol.0 <= place)];
    let mut text = String::new();
    if member.size != 0 || !own.is_empty() {
        column(&mut text, format_args!(" {name}"), 16);
        let _ =
            writeln!(text, "{:#018x} {:#10x} {file}", section.header.address.wrapping_add(member.offset), member.size);
        own.iter().for_each(|symbol| symbol_line(&mut text, link, symbol.1, symbol.2));
    }
    text
}

fn symbol_line(text: &mut String, link: &Link, address: u64, name: &[u8]) {
    let _ = writeln!(text, "{:16}{address:#018x}{:16}{}", "", "", link.inputs.display(name));
}

/// Each symbol that an object mentions: the file that defines it, and then those that use it.
fn cross_references(link: &Link) -> String {
    const WIDTH: usize = 50;
    let objects = &link.inputs.objects;
    let mentions =
        objects.par_iter().enumerate().flat_map_iter(|(file, object)| object.ids.iter().map(move |&id| (id, file)));
    let mut mentions: Vec<(SymbolId, usize)> = mentions.collect();
    mentions.par_sort_unstable();
    mentions.dedup();
    let entry = |mentions: &[(SymbolId, usize)]| {
        let id = mentions[0].0;
        let mut files: Vec<String> = super::definer(link, Some(id)).into_iter().collect();
        let definer = match link.symbols.definition(id) {
            Definition::Object { file, .. } | Definition::Common { file, .. } => Some(file),
            _ => None,
        };
        files.extend(
            mentions
                .iter()
                .filter(|(_, file)| Some(*file) != definer)
                .map(|&(_, file)| objects[file].origin.to_string()),
        );
        let name = link.inputs.display_name(id);
        let text = format!("{:WIDTH$}{}\n", format!("{name} "), files.join(&format!("\n{:WIDTH$}", "")));
        (link.inputs.name(id), text)
    };
    let mut entries: Vec<_> = mentions.par_chunk_by(|a, b| a.0 == b.0).map(entry).collect();
    entries.par_sort_unstable();
    let heading = format!("\nCross Reference Table\n\n{:WIDTH$}File\n", "Symbol");
    std::iter::once(heading).chain(entries.into_iter().map(|(_, text)| text)).collect()
}
