//! What a relocatable object's section headers say beyond a program's: groups, links and more flags.

use super::placing::live_members;
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::emitted::Appended;
use crate::elf::layout::{Layout, OutputSection, Source};
use crate::elf::raw::*;
use crate::elf::sections::State;

/// The flags of operating systems and CPUs, such as `SHF_GNU_RETAIN` and `SHF_EXCLUDE`.
pub(super) const SPECIFIC_FLAGS: u64 = 0xfff0_0000;

const STACK_NOTE: &[u8] = b".note.GNU-stack";

pub(super) fn complete<'a>(link: &Link<'a>, layout: &mut Layout<'a>, appended: &Appended) -> Result<()> {
    let mut is_grouped = vec![false; layout.kept().count() + 1];
    // Groups come first, so their members are known in time.
    for position in 0..layout.order.len() {
        let index = layout.order[position];
        let section = &layout.sections[index];
        let mut header = inherited_header(link, layout, section);
        header.flags |= if is_grouped[section.index as usize] { SHF_GROUP } else { 0 };
        let group = inputs(link, section).next().filter(|(.., own)| own.kind == SHT_GROUP);
        layout.sections[index].header = header;
        if let Some((file, group, _)) = group {
            let (signature, words) = convert_group(link, layout, appended, file, group)?;
            words[1..].iter().for_each(|&member| is_grouped[member as usize] = true);
            let section = &mut layout.sections[index];
            section.replace_contents(vec![bytemuck::cast_slice(&words).to_vec()]);
            (section.header.link, section.header.info) = (appended.symbols, signature);
        }
    }
    if let Some(is_executable) = link.options.exec_stack {
        let blank = SectionHeader { kind: SHT_PROGBITS, align: 1, ..SectionHeader::default() };
        let known = layout.sections.iter().position(|section| section.index != 0 && section.name == STACK_NOTE);
        let note = known.unwrap_or_else(|| layout.append(STACK_NOTE, blank, Vec::new()));
        layout.sections[note].header.flags = if is_executable { SHF_EXECINSTR } else { 0 };
    }
    Ok(())
}

fn inputs<'a>(link: &Link<'a>, section: &OutputSection) -> impl Iterator<Item = (usize, u32, &'a SectionHeader)> {
    section.members().filter_map(|member| {
        let Source::Input { file, index } = member.source() else { return None };
        Some((file, index, &link.inputs.objects[file].file.sections[index as usize]))
    })
}

fn inherited_header(link: &Link, layout: &Layout, section: &OutputSection) -> SectionHeader {
    let mut header = section.header;
    let flags = inputs(link, section).map(|(.., own)| (own.flags, own.flags));
    let Some((of_all, of_any)) = flags.reduce(|a, b| (a.0 & b.0, a.1 | b.1)) else { return header };
    header.flags |= of_all & (SPECIFIC_FLAGS | SHF_LINK_ORDER) | of_any & SHF_GNU_RETAIN;
    // Padding that is no whole entry would shift the entries after it.
    if header.has(SHF_MERGE) && section.members().any(|member| member.offset % header.entry_size.max(1) != 0) {
        header.flags &= !(SHF_MERGE | SHF_STRINGS);
    }
    let linked = inputs(link, section).find_map(|(file, _, own)| {
        link.inputs.objects[file].file.section(own.link).ok()?;
        Some(link.sections.id(file, own.link)).filter(|&id| link.sections.state(id).contains(State::LIVE))
    });
    header.link = linked.map_or(0, |id| layout.header_of_input(&link.sections, id));
    header
}

/// A group's signature, and its flags and members, by the output's indexes.
fn convert_group(
    link: &Link,
    layout: &Layout,
    appended: &Appended,
    file: usize,
    group: u32,
) -> Result<(u32, Vec<u32>)> {
    let object = &link.inputs.objects[file];
    let header = &object.file.sections[group as usize];
    let header_of = |index: u32| layout.header_of_input(&link.sections, link.sections.id(file, index));
    let mut words = vec![record_at::<u32>(object.file.contents(header)?, 0).unwrap_or(0)];
    for member in live_members(link, file, group).map(header_of) {
        words.extend(std::iter::once(member).chain(appended.relocations.get(&member).copied()));
    }
    let symbol = object.symbol(header.info).map_err(|error| error.at(object.origin))?;
    let signature = if symbol.kind() == STT_SECTION {
        let section = link.definition_of(file, header.info).map(|(id, _)| id);
        section.filter(|&id| link.sections.has_address(id)).map(|id| layout.header_of_input(&link.sections, id))
    } else {
        appended.indexes.find(link.target(file, header.info))
    };
    let Some(signature) = signature else {
        let name = link.inputs.display(object.symbol_name(header.info));
        bail!("{}: group {name} stays, but the section that defines its signature is discarded", object.origin);
    };
    Ok((signature, words))
}
