//! `--section-order`: the order and addresses of output sections, without a script.

use super::Class;
use crate::diagnostics::{Result, bail};
use crate::elf::Link;
use crate::elf::layout::{Layout, OutputSection, Step};
use crate::elf::options::{OrderItem, SectionGroup};
use crate::elf::raw::*;

/// The section that holds the program headers where `PHDR` gives them a place of their own.
const PROGRAM_HEADERS: &[u8] = b".phdr";

fn group_of(section: &OutputSection) -> Option<SectionGroup> {
    Some(match section.class {
        Class::Unloaded => return None,
        _ if section.header.has(SHF_EXECINSTR) => SectionGroup::Text,
        Class::Tls | Class::Relro => SectionGroup::Data,
        _ if section.header.kind == SHT_NOBITS => SectionGroup::Bss,
        _ if section.header.has(SHF_WRITE) => SectionGroup::Data,
        _ => SectionGroup::ReadOnly,
    })
}

/// The steps for the loaded `sections`, which come in the default order.
pub(super) fn steps<'a>(link: &Link<'a>, layout: &mut Layout<'a>, sections: &[usize]) -> Result<Vec<Step<'a>>> {
    let order = &link.options.section_order;
    let item_of = |section: &OutputSection| {
        let by_name = order.iter().position(|item| matches!(item, OrderItem::Section(name) if name == section.name));
        by_name.or_else(|| order.iter().position(|item| Some(item) == group_of(section).map(OrderItem::Group).as_ref()))
    };
    let items: Vec<Option<usize>> = sections.iter().map(|&index| item_of(&layout.sections[index])).collect();
    for (&index, _) in sections.iter().zip(&items).filter(|(_, item)| item.is_none()) {
        if layout.sections[index].members().any(|member| member.size != 0) {
            let name = layout.sections[index].display_name();
            bail!("--section-order has no place for {name}; name it, or add TEXT, RODATA, DATA or BSS");
        }
    }
    let mut assignments = link.inputs.directives.order_assignments.iter();
    let mut steps = Vec::new();
    for (position, item) in order.iter().enumerate() {
        match item {
            OrderItem::Assignment(_) => steps.extend(assignments.next().map(|assignment| Step::Assign(assignment))),
            OrderItem::FileHeader => {}
            OrderItem::ProgramHeaders => {
                let header = SectionHeader { kind: SHT_PROGBITS, flags: SHF_ALLOC, align: 8, ..Default::default() };
                let blank = OutputSection::new(PROGRAM_HEADERS);
                layout.program_headers = Some(layout.sections.len());
                steps.push(Step::Section(layout.sections.len()));
                layout.sections.push(OutputSection { header, class: Class::ReadOnly, member_align: 8, ..blank });
            }
            OrderItem::Group(_) | OrderItem::Section(_) => {
                let own = sections.iter().zip(&items).filter(|(_, item)| **item == Some(position));
                steps.extend(own.map(|(&index, _)| Step::Section(index)));
            }
        }
    }
    Ok(steps)
}
