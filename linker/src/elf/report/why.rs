//! `--why-extract` and `--why-live`: what brought a member or a symbol into the output.

use std::collections::VecDeque;
use std::fmt::Write;
use std::path::Path;

use foldhash::HashMap;

use super::listings::write_text;
use crate::diagnostics::{Result, print};
use crate::elf::Link;
use crate::elf::input::SymbolId;
use crate::elf::input::object::{Origin, Use};
use crate::elf::raw::*;
use crate::elf::scan::bounded_sections;
use crate::elf::sections::{SectionId, State};
use crate::elf::unwind::Frames;

/// Answers the questions that the command line asks. It runs before errors are reported, which it may explain.
pub(crate) fn explain(link: &Link, frames: &Frames) -> Result<()> {
    if !link.options.why_live.is_empty() {
        live(link, frames);
    }
    if link.options.print_dependencies {
        super::listings::dependencies(link);
    }
    link.options.why_extract.as_ref().map_or(Ok(()), |path| extracted(link, path))
}

/// Each archive member that a reference loaded, the first file that has the reference, and the symbol.
pub(super) fn extractions<'a>(link: &Link<'a>) -> Vec<(Origin<'a>, String, SymbolId)> {
    let (inputs, objects) = (&link.inputs, link.inputs.all_loaded());
    let mut referrers: HashMap<SymbolId, Option<String>> =
        objects.iter().filter_map(|o| Some((o.reason?, None))).collect();
    let mut note = |id: SymbolId, file: &dyn std::fmt::Display| {
        if let Some(referrer) = referrers.get_mut(&id) {
            referrer.get_or_insert_with(|| file.to_string());
        }
    };
    inputs.roots.iter().for_each(|&id| note(id, &"<command line>"));
    for object in &objects {
        let wanted = object.names_where(|usage| usage.is_strong_reference() || usage == Use::Common);
        wanted.filter(|&id| Some(id) != object.reason).for_each(|id| note(id, &object.origin));
    }
    for library in &inputs.shared {
        let wanted =
            library.ids.iter().zip(library.symbols).filter(|(_, symbol)| Use::of(symbol).is_strong_reference());
        wanted.for_each(|(&id, _)| note(id, &library.path.display()));
    }
    let extracted = objects.iter().filter_map(|object| Some((object.origin, object.reason?)));
    extracted.map(|(origin, id)| (origin, referrers[&id].clone().unwrap_or_else(|| "<linker>".into()), id)).collect()
}

/// Writes a table with tabs between its columns.
fn extracted(link: &Link, path: &Path) -> Result<()> {
    let mut text = String::from("reference\textracted\tsymbol\n");
    for (member, referrer, id) in extractions(link) {
        let _ = writeln!(text, "{referrer}\t{member}\t{}", link.inputs.display_name(id));
    }
    write_text(path, text)
}

/// Prints, for each defined symbol that a glob matches, a shortest chain of references from a root.
fn live(link: &Link, frames: &Frames) {
    let (globs, sections) = (&link.options.why_live, &link.sections);
    let causes = if link.options.gc_sections { Trace::run(link, frames) } else { HashMap::default() };
    let mut text = String::new();
    for (file, object) in link.inputs.objects.iter().enumerate() {
        for index in (1..object.first_global as u32).chain(link.symbols.owned[file].iter().copied()) {
            let Some((section, symbol)) = link.definition_of(file, index) else { continue };
            let raw = object.symbol_name(index);
            let name = link.inputs.display(raw);
            if symbol.kind() == STT_SECTION
                || !globs.iter().any(|glob| glob.matches(raw) || glob.matches(name.as_bytes()))
            {
                continue;
            }
            let state = if sections.has_address(section) { "live" } else { "dropped" };
            let _ = writeln!(text, "{state} symbol: {name} ({})", object.origin);
            let mut cause = causes.get(&section);
            while let Some(&Cause::Reference { from, offset }) = cause {
                let _ = writeln!(text, "  referenced by {}", describe(link, from, offset));
                cause = causes.get(&from);
            }
            let _ = match cause {
                Some(Cause::Root(reason)) => writeln!(text, "  kept because {reason}"),
                _ if !sections.has_address(section) => writeln!(text, "  nothing that is live refers to it"),
                _ if link.options.gc_sections => writeln!(text, "  kept because its section is not loaded"),
                _ => writeln!(text, "  kept because there is no --gc-sections"),
            };
        }
    }
    print(if text.is_empty() { "--why-live: no object defines a symbol that matches\n" } else { &text });
}

/// The symbol that covers a place, or else its section, and the file.
fn describe(link: &Link, section: SectionId, offset: u64) -> String {
    let (file, section) = link.sections.locate(section);
    let object = &link.inputs.objects[file];
    let name = match object.enclosing_symbol(section, offset) {
        Some((index, _)) => link.inputs.display(object.symbol_name(index)),
        None => object.file.display_name(&object.file.sections[section as usize]),
    };
    format!("{name} ({})", object.origin)
}

#[derive(Clone, Copy)]
enum Cause {
    Root(&'static str),
    Reference { from: SectionId, offset: u64 },
}

/// Walks the references again, breadth first and in link order: the parallel scan's path differs from run to run.
struct Trace<'t, 'a> {
    link: &'t Link<'a>,
    bounded: HashMap<&'a [u8], Vec<(u32, u32)>>,
    causes: HashMap<SectionId, Cause>,
    queue: VecDeque<SectionId>,
}

impl<'t, 'a> Trace<'t, 'a> {
    fn run(link: &'t Link<'a>, frames: &Frames) -> HashMap<SectionId, Cause> {
        let mut trace =
            Self { link, bounded: bounded_sections(link), causes: HashMap::default(), queue: VecDeque::new() };
        if let Some(entry) = link.inputs.entry().and_then(|name| link.inputs.find(name)) {
            trace.reach_symbol(entry, Cause::Root("it is the entry point"));
        }
        for id in link.root_symbols() {
            trace.reach_symbol(id, Cause::Root("the command line or a script names it, or it runs on loading"));
        }
        for (file, object) in link.inputs.objects.iter().enumerate() {
            let owned = link.symbols.owned[file].iter().filter_map(|&index| object.global_id(index));
            for id in owned.filter(|&id| link.is_kept_for_export(link.symbols[id].flags())) {
                trace.reach_symbol(id, Cause::Root("it is exported"));
            }
            for &index in &link.sections.notes[file].roots {
                trace.reach(
                    link.sections.id(file, index),
                    Cause::Root("its section is a root: constructors, a note, KEEP or retained"),
                );
            }
        }
        while let Some(section) = trace.queue.pop_front() {
            trace.visit(frames, section);
        }
        trace.causes
    }

    fn visit(&mut self, frames: &Frames, from: SectionId) {
        let sections = &self.link.sections;
        let (file, index) = sections.locate(from);
        for relocation in self.link.inputs.objects[file].relocations(sections.link(from)) {
            self.follow(file, relocation, Cause::Reference { from, offset: relocation.offset });
        }
        let as_a_whole = Cause::Reference { from, offset: 0 };
        for (_, relocations, range) in frames.references_of(file, index) {
            relocations[range].iter().for_each(|relocation| self.follow(file, relocation, as_a_whole));
        }
        let dependents = &sections.notes[file].dependents;
        for &(_, dependent) in
            dependents[dependents.partition_point(|pair| pair.0 < index)..].iter().take_while(|pair| pair.0 == index)
        {
            self.reach(sections.id(file, dependent), as_a_whole);
        }
    }

    fn follow(&mut self, file: usize, relocation: &Rela, cause: Cause) {
        if let Some(id) = self.link.inputs.objects[file].global_id(relocation.symbol) {
            self.reach_symbol(id, cause);
        } else if let Some((section, _)) = self.link.definition_of(file, relocation.symbol) {
            self.reach(section, cause);
        }
    }

    fn reach_symbol(&mut self, id: SymbolId, cause: Cause) {
        self.reach(self.link.symbols[id].section(), cause);
        let name = self.link.inputs.name(id);
        let bounded =
            name.strip_prefix(b"__start_").or(name.strip_prefix(b"__stop_")).and_then(|name| self.bounded.remove(name));
        for (file, index) in bounded.unwrap_or_default() {
            self.reach(self.link.sections.id(file as usize, index), cause);
        }
    }

    fn reach(&mut self, section: SectionId, cause: Cause) {
        if self.link.sections.state(section).contains(State::LIVE | State::ALLOCATED)
            && !self.causes.contains_key(&section)
        {
            self.causes.insert(section, cause);
            self.queue.push_back(section);
        }
    }
}
