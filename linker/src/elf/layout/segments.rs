//! Program headers, and the file offsets of loaded sections.

use super::addresses::Round;
use super::plan::Class;
use super::{Layout, OutputSection, Tls};
use crate::elf::Link;
use crate::elf::merge::Merged;
use crate::elf::options::OrderItem;
use crate::elf::raw::*;
use crate::elf::script::ast;
use crate::elf::synthetic::Role;

/// A program header before it has its numbers.
#[derive(Default)]
struct Segment {
    kind: u32,
    flags: Option<u32>,
    sections: Vec<usize>,
    has_headers: bool,
    load_address: Option<u64>,
}

impl Segment {
    fn of(kind: u32, sections: Vec<usize>) -> Self {
        Self { kind, sections, ..Self::default() }
    }
}

fn load_distance(section: &OutputSection) -> u64 {
    section.load_address.wrapping_sub(section.header.address)
}

impl<'a> Layout<'a> {
    pub(super) fn make_segments(&mut self, link: &Link<'a>, merged: &Merged<'a>) {
        let segments = match link.inputs.directives.segments {
            Some(listed) => self.scripted_segments(link, merged, listed),
            None => self.default_segments(link),
        };
        if let Some(base) = link.options.physical_image_base {
            self.load_in_a_row(link, &segments, base);
        }
        self.segment_room = self.segment_room.max(link.inputs.directives.segments.map_or(0, <[_]>::len));
        (self.header_address, self.loaded_size) = (None, self.headers_size());
        self.sections.iter_mut().for_each(|section| section.header.offset = 0);
        let loads: Vec<_> =
            segments.iter().map(|segment| (segment.kind == PT_LOAD).then(|| self.place_load(link, segment))).collect();
        self.place_unsegmented();
        self.place_empty_template(link);
        self.segments = segments
            .iter()
            .zip(loads)
            .map(|(segment, load)| load.unwrap_or_else(|| self.describe(link, segment)))
            .collect();
        if link.inputs.directives.segments.is_none() {
            // The loader expects these in address order.
            let first = self.segments.iter().position(|segment| segment.kind == PT_LOAD).unwrap_or(0);
            let count = self.segments.iter().filter(|segment| segment.kind == PT_LOAD).count();
            self.segments[first..first + count].sort_by_key(|segment| segment.address);
            self.segments.extend((0..link.options.spare_program_headers).map(|_| ProgramHeader::default()));
        }
        if let Some(index) = self.program_headers {
            let size = self.segment_room.max(self.segments.len()) * size_of::<ProgramHeader>();
            self.sections[index].packed_size = Some(size as u64);
            self.sections[index].data = vec![(0, bytemuck::cast_slice(&self.segments).to_vec())];
            self.script.was_used = true;
        }
        let tls = self.describe(link, &Segment::of(PT_TLS, self.sections_where(|section| section.header.has(SHF_TLS))));
        self.tls =
            Tls { start: tls.address, thread_pointer: (link.cpu.thread_pointer)(tls.address, tls.size, tls.align) };
    }

    /// `--physical-image-base`: segments keep their distances in the image, but for gaps of more than a page.
    fn load_in_a_row(&mut self, link: &Link, segments: &[Segment], base: u64) {
        let page = link.page_size();
        // Where the previous segment ends, and how far from there it is loaded.
        let mut previous: Option<(u64, u64)> = None;
        for segment in segments.iter().filter(|segment| segment.kind == PT_LOAD) {
            let first = segment.sections.first().map(|&first| &self.sections[first]);
            let start = match first {
                Some(first) if segment.has_headers => self.base_for(link, first),
                _ => first.map_or(link.image_base(), |first| first.header.address),
            };
            let distance = match previous {
                None => base.wrapping_sub(start),
                Some((end, distance)) if start.wrapping_sub(end) < 2 * page => distance,
                Some((end, distance)) => align_up(end.wrapping_add(distance), page).wrapping_sub(start & !(page - 1)),
            };
            for &index in &segment.sections {
                self.sections[index].load_address = self.sections[index].header.address.wrapping_add(distance);
            }
            previous = Some((segment.sections.last().map_or(start, |&last| self.sections[last].end()), distance));
        }
    }

    fn sections_where(&self, test: impl Fn(&OutputSection) -> bool) -> Vec<usize> {
        let is_wanted = |&index: &usize| {
            self.sections[index].index != 0 && self.sections[index].header.has(SHF_ALLOC) && test(&self.sections[index])
        };
        self.order.iter().copied().filter(is_wanted).collect()
    }

    fn default_segments(&self, link: &Link) -> Vec<Segment> {
        let of_role = |kind, role| self.placed(role).map(|placed| Segment::of(kind, vec![placed.section]));
        let loads = self.default_loads(link);
        let interpreter = self.sections_where(|section| section.name == b".interp");
        let mut segments = Vec::new();
        if let Some(index) = self.program_headers {
            segments.push(Segment::of(PT_PHDR, vec![index]));
        } else if !interpreter.is_empty() || link.options.is_executable() && !link.inputs.directives.replaces_layout {
            segments.extend(loads.first().filter(|load| load.has_headers).map(|_| Segment::of(PT_PHDR, Vec::new())));
        }
        segments.extend((!interpreter.is_empty()).then(|| Segment::of(PT_INTERP, interpreter)));
        segments.extend(loads);
        segments.extend(of_role(PT_DYNAMIC, Role::Dynamic));
        let notes = self.sections_where(|section| section.header.kind == SHT_NOTE);
        let adjoins = |&a: &usize, &b: &usize| {
            let (a, b) = (&self.sections[a], &self.sections[b]);
            a.header.align == b.header.align && align_up(a.end(), b.header.align) == b.header.address
        };
        segments.extend(notes.chunk_by(adjoins).map(|notes| Segment::of(PT_NOTE, notes.to_vec())));
        let tls = self.sections_where(|section| section.header.has(SHF_TLS));
        segments.extend((!tls.is_empty()).then(|| Segment { flags: Some(PF_R), ..Segment::of(PT_TLS, tls) }));
        let is_alone = |segment: &Segment| self.sections[segment.sections[0]].role.is_some();
        segments.extend(of_role(PT_GNU_PROPERTY, Role::Properties).filter(is_alone));
        segments.extend(of_role(PT_RISCV_ATTRIBUTES, Role::Attributes));
        segments.extend(of_role(PT_GNU_EH_FRAME, Role::UnwindIndex));
        segments.extend((!link.options.no_gnu_stack).then(|| Segment::of(PT_GNU_STACK, Vec::new())));
        if let Some(relro) = &self.script.relro {
            let inside =
                self.sections_where(|section| section.takes_memory() && relro.contains(&{ section.header.address }));
            segments.extend(
                (!inside.is_empty()).then(|| Segment { flags: Some(PF_R), ..Segment::of(PT_GNU_RELRO, inside) }),
            );
        }
        segments
    }

    fn default_loads(&self, link: &Link) -> Vec<Segment> {
        let (page, headers) = (link.page_size(), self.headers_size());
        let loaded = self.sections_where(|section| section.takes_memory());
        let mut loads: Vec<Segment> = Vec::new();
        if let Some(first) = loaded.first().map(|&index| &self.sections[index]) {
            let is_placed_by_default =
                !link.inputs.directives.replaces_layout && link.section_start(first.name).is_none();
            // An interpreter must find the headers, so for it they take a page of their own if they have to.
            let is_interpreted = self.named(b".interp").is_some_and(OutputSection::takes_memory);
            let room = if is_interpreted { first.header.address } else { first.header.address % page };
            let has_room = room >= headers && !link.options.nmagic;
            let flags = Some(link.permissions(0));
            let order = &link.options.section_order;
            let has_headers = if order.is_empty() {
                is_placed_by_default || has_room
            } else {
                order.contains(&OrderItem::FileHeader)
            };
            loads.extend(has_headers.then(|| Segment { flags, has_headers: true, ..Segment::of(PT_LOAD, Vec::new()) }));
        }
        for index in loaded {
            let section = &self.sections[index];
            let (address, permissions) = (section.header.address, link.permissions(section.header.flags));
            let joins = |load: &Segment| {
                let previous = load.sections.last().map(|&previous| &self.sections[previous]);
                let end =
                    previous.map_or_else(|| self.base_for(link, section).wrapping_add(headers), OutputSection::end);
                if address < end || previous.is_some_and(|previous| load_distance(previous) != load_distance(section)) {
                    return false;
                }
                // One page cannot be mapped in two ways.
                let shares_page = end.wrapping_sub(1) / page == address / page;
                let is_near = address / page <= end.div_ceil(page) || address - end < section.header.align;
                let leaves_bss =
                    previous.is_some_and(|previous| previous.header.kind == SHT_NOBITS) && section.file_size() != 0;
                shares_page || (is_near && !leaves_bss && (load.flags == Some(permissions) || link.options.nmagic))
            };
            match loads.last_mut().filter(|load| joins(load)) {
                Some(load) => {
                    load.sections.push(index);
                    load.flags = load.flags.map(|flags| flags | permissions);
                }
                None => loads.push(Segment { flags: Some(permissions), ..Segment::of(PT_LOAD, vec![index]) }),
            }
        }
        loads
    }

    /// Where the file header lies if it is loaded along with this first section.
    fn base_for(&self, link: &Link, first: &OutputSection) -> u64 {
        if link.inputs.directives.replaces_layout || link.section_start(first.name).is_some() {
            first.header.address.wrapping_sub(self.headers_size()) & !(link.page_size() - 1)
        } else {
            link.image_base()
        }
    }

    /// `PHDRS`: a section that names no segment is in those of the section before it.
    fn scripted_segments(
        &mut self,
        link: &Link<'a>,
        merged: &Merged<'a>,
        listed: &'a [ast::ProgramHeader],
    ) -> Vec<Segment> {
        let mut round = Round::new(link, merged, self, 0);
        let mut segments = Vec::new();
        for header in listed {
            round.position = Some(&header.position);
            let mut number = |expression: &'a ast::Expr| round.evaluate(expression).number;
            segments.push(Segment {
                kind: number(&header.kind) as u32,
                flags: header.flags.as_ref().map(|flags| number(flags) as u32),
                sections: Vec::new(),
                has_headers: header.has_file_header || header.has_program_headers,
                load_address: header.load_address.as_ref().map(number),
            });
        }
        let named_by = |section: &OutputSection<'a>| {
            let lists =
                [section.script.map(|script| &script.placement), section.overlay.map(|overlay| &overlay.placement)];
            lists.into_iter().flatten().map(|placement| &placement.segments[..]).find(|names| !names.is_empty())
        };
        let mut names = self.order.iter().find_map(|&index| named_by(&self.sections[index])).unwrap_or_default();
        for &index in &self.order {
            let section = &self.sections[index];
            names = named_by(section).unwrap_or(names);
            for name in
                names.iter().filter(|name| *name != "NONE" && section.index != 0 && section.header.has(SHF_ALLOC))
            {
                match listed.iter().position(|header| header.name == *name) {
                    // An orphan only needs to be loaded; it is no part of a note or the dynamic section.
                    Some(found)
                        if section.script.is_none()
                            && segments[found].kind != PT_LOAD
                            && !section.header.has(SHF_TLS) => {}
                    Some(found) => segments[found].sections.push(index),
                    None => self.script.errors.push(format!(
                        "section {} is put in segment {name}, which PHDRS does not list",
                        section.display_name()
                    )),
                }
            }
        }
        segments
    }

    /// Gives a loadable segment and its sections their offsets, which must equal their addresses modulo the page size.
    fn place_load(&mut self, link: &Link, segment: &Segment) -> ProgramHeader {
        let sections =
            || segment.sections.iter().map(|&index| &self.sections[index]).filter(|section| section.takes_memory());
        let section_align = sections().map(|section| section.header.align).max().unwrap_or(1);
        let page = if link.options.nmagic { section_align } else { link.page_size() };
        let first = sections().min_by_key(|section| section.header.address);
        let mut address = first.map_or(0, |first| first.header.address);
        let mut offset = self.loaded_size.wrapping_add(address.wrapping_sub(self.loaded_size) % page);
        let mut file_size = 0;
        if segment.has_headers {
            let first = first.or(self.kept().find(|section| section.takes_memory()));
            let has_room = first.is_none_or(|first| first.header.address >= self.headers_size());
            (address, offset, file_size) =
                (first.map_or(0, |first| self.base_for(link, first)), 0, self.headers_size());
            self.header_address = Some(address);
            if !has_room {
                self.script.errors.push("there is no room for the program headers below the first section".into());
            }
        }
        let sections =
            || segment.sections.iter().map(|&index| &self.sections[index]).filter(|section| section.takes_memory());
        let extent = |section: &OutputSection| section.end().wrapping_sub(address);
        file_size = sections().filter(|section| section.file_size() != 0).map(extent).fold(file_size, u64::max);
        let size = sections().map(extent).fold(file_size, u64::max);
        let flags = segment
            .flags
            .unwrap_or_else(|| sections().fold(PF_R, |all, section| all | link.permissions(section.header.flags)));
        let load_address =
            segment.load_address.unwrap_or(address.wrapping_add(sections().next().map_or(0, load_distance)));
        let load_address = link.options.physical_image_base.filter(|_| segment.has_headers).unwrap_or(load_address);
        // A stricter alignment shows only if the offset allows it; it then makes the loader align the whole image.
        let align = if link.options.is_pic() { page.max(section_align) } else { page };
        offset = if segment.has_headers { offset } else { offset.wrapping_add(address.wrapping_sub(offset) % align) };
        for &index in &segment.sections {
            let header = &mut self.sections[index].header;
            let within = header.address.wrapping_sub(address);
            header.offset = offset.wrapping_add(if header.kind == SHT_NOBITS { within.min(file_size) } else { within });
        }
        self.loaded_size = self.loaded_size.max(if file_size == 0 { 0 } else { offset.saturating_add(file_size) });
        ProgramHeader { kind: PT_LOAD, flags, offset, address, load_address, file_size, size, align }
    }

    /// Finds room for the loadable sections that are in no loadable segment, such as `.tbss`.
    fn place_unsegmented(&mut self) {
        let loaded = self.sections_where(|_| true);
        for (position, &index) in loaded.iter().enumerate() {
            let section = &self.sections[index];
            if section.header.offset != 0 {
                continue;
            }
            let neighbours = loaded[position + 1..].iter().take(1).chain(loaded[..position].iter().rev().take(1));
            let near = neighbours.map(|&other| &self.sections[other].header).filter(|other| other.offset != 0);
            let near = near.min_by_key(|other| other.address.abs_diff(section.header.address));
            let offset = match near.filter(|_| section.file_size() == 0) {
                Some(near) => {
                    near.offset.saturating_add_signed(section.header.address.wrapping_sub(near.address) as i64)
                }
                None => align_up(self.loaded_size, section.header.align),
            };
            self.loaded_size = self.loaded_size.max(if section.file_size() == 0 {
                0
            } else {
                offset.saturating_add(section.file_size())
            });
            self.sections[index].header.offset = offset;
        }
    }

    /// A TLS template of zeros alone has no place in the file. Its offset only has to agree with its address.
    fn place_empty_template(&mut self, link: &Link) {
        let template = self.sections_where(|section| section.header.has(SHF_TLS));
        if let Some(&first) = template.first()
            && template.iter().all(|&index| self.sections[index].file_size() == 0)
        {
            let SectionHeader { address, align, .. } = self.sections[first].header;
            let page_start = address - address % link.page_size().max(align);
            for index in template {
                self.sections[index].header.offset = self.sections[index].header.address.wrapping_sub(page_start);
            }
        }
    }

    /// A segment that is not loadable.
    fn describe(&self, link: &Link, segment: &Segment) -> ProgramHeader {
        let mut header = ProgramHeader { kind: segment.kind, flags: PF_R, align: 1, ..ProgramHeader::default() };
        let sections = || segment.sections.iter().map(|&index| &self.sections[index]);
        if let Some(first) = sections().next() {
            (header.offset, header.address, header.load_address) =
                (first.header.offset, first.header.address, first.load_address);
            for section in sections() {
                let extent = section.end().wrapping_sub(header.address);
                (header.size, header.align) = (extent.max(header.size), section.header.align.max(header.align));
                header.file_size = if section.file_size() == 0 { header.file_size } else { extent };
                header.flags |= link.permissions(section.header.flags) & PF_W;
            }
        }
        match segment.kind {
            PT_PHDR if self.program_headers.is_none() => {
                let offset = size_of::<FileHeader>() as u64;
                let (address, size) =
                    (self.header_address.unwrap_or(0).wrapping_add(offset), self.headers_size() - offset);
                header =
                    ProgramHeader { offset, address, load_address: address, file_size: size, size, align: 8, ..header };
            }
            PT_GNU_STACK => {
                header.flags = PF_R | PF_W | if link.has_exec_stack() { PF_X } else { 0 };
                (header.size, header.align) = (link.options.stack_size, 16);
            }
            PT_GNU_RELRO if link.inputs.directives.segments.is_none() => {
                header.size = self.script.relro.as_ref().map_or(0, |relro| relro.end.wrapping_sub(header.address));
                (header.file_size, header.align) = (header.file_size.min(header.size), 1);
            }
            _ => {}
        }
        ProgramHeader {
            flags: segment.flags.unwrap_or(header.flags),
            load_address: segment.load_address.unwrap_or(header.load_address),
            ..header
        }
    }

    pub(super) fn check_overlaps(&self, link: &Link) {
        let diagnostics = &link.session.diagnostics;
        let tls = self.sections_where(|_| true).into_iter().map(|index| self.sections[index].class == Class::Tls);
        if tls.collect::<Vec<_>>().chunk_by(|a, b| a == b).filter(|run| run[0]).count() > 1 {
            diagnostics.error("the thread-local sections are not next to each other");
        }
        let check = |what: &str, start: fn(&OutputSection) -> u64, counts: fn(&OutputSection) -> bool| {
            let mut sections: Vec<&OutputSection> =
                self.kept().filter(|section| section.takes_memory() && counts(section)).collect();
            sections.sort_by_key(|section| start(section));
            // Sections that start together and load apart are overlays.
            let is_overlay = |a: &OutputSection, b: &OutputSection| {
                a.header.address == b.header.address && a.load_address != b.load_address
            };
            for &[a, b] in
                sections.array_windows().filter(|[a, b]| start(b) - start(a) < a.header.size && !is_overlay(a, b))
            {
                let range = |s: &OutputSection| {
                    format!("{} [{:#x}, {:#x})", s.display_name(), start(s), start(s).wrapping_add(s.header.size))
                };
                diagnostics.error(format_args!("the {what} of section {} overlap those of {}", range(b), range(a)));
            }
        };
        if !link.options.no_check_sections {
            check("addresses", |section| section.header.address, |_| true);
            if self.kept().any(|section| section.takes_memory() && load_distance(section) != 0) {
                check("load addresses", |section| section.load_address, |section| section.file_size() != 0);
            }
        }
    }
}

impl Link<'_> {
    fn has_exec_stack(&self) -> bool {
        self.options.exec_stack.unwrap_or_else(|| self.sections.notes.iter().any(|notes| notes.needs_exec_stack))
    }
}
