//! `-r`: joins objects into one that a later link takes in their place. It shares the passes of a full link, but
//! applies no relocation, merges no strings and makes nothing for the loader.

mod headers;
mod placing;

use rayon::prelude::*;

use super::emitted::Tables;
use super::image::Image;
use super::input::Inputs;
use super::layout::{Contents, Layout};
use super::options::Options;
use super::report::{listings, map, why};
use super::scan::{self, Needs};
use super::sections::State;
use super::symbols::{Definition, Flags};
use super::synthetic::bss::Allocations;
use super::synthetic::notes::{self, Properties};
use super::synthetic::slots::Slots;
use super::synthetic::unwind::UnwindTable;
use super::synthetic::{Role, Synthetic};
use super::unwind::Frames;
use super::write::Renderer;
use super::{Link, debug, lto, merge, report, sections, symbols, unwind};
use crate::diagnostics::{Result, bail};
use crate::session::Session;

pub(crate) fn link<'a>(session: &'a Session, options: &'a Options, inputs: Inputs<'a>) -> Result<()> {
    check_request(options, &inputs)?;
    let (timer, inputs) = (&session.timer, lto::compile(inputs)?);
    let sections = timer.time("classify sections", || sections::classify(session, options, &inputs))?;
    let (mut link, duplicates) =
        timer.time("resolve symbols", || symbols::resolve(session, options, inputs, sections))?;
    link.sections.notes.iter_mut().for_each(|notes| notes.mergeable.clear());
    let link = &link;
    let frames = &timer.time("read unwind tables", || unwind::read(link))?;
    let needs = timer.time("mark sections", || mark_live(link, frames))?;
    listings::trace(link);
    why::explain(link, frames)?;
    report::duplicates(link, duplicates);
    check_required(link)?;
    timer.time("place sections", || placing::place(link))?;

    let merged = &merge::pieces(link)?;
    let contents = timer.time("gather sections", || Contents::gather(link, merged))?;
    let defines_commons = options.define_common || link.inputs.directives.define_common;
    let allocations = &if defines_commons { Allocations::new(link)? } else { Allocations::default() };
    let slots = &Slots::new(link, &needs, 0);
    let unwind = UnwindTable::new(link, frames);
    let mut synthetic: Vec<Synthetic> = notes::sections(link, &Properties::merge(link));
    synthetic.extend(allocations.sections().chain(unwind.sections(link)));
    synthetic.retain(|section| section.header.size != 0 && section.role != Role::UnwindIndex);

    let mut layout = Layout::new(link, contents, &synthetic)?;
    timer.time("assign offsets", || layout.assign_offsets(link, merged))?;
    let image = &Image { link, merged, slots, allocations, layout: &layout };
    image.assign_symbol_values();
    let tables = timer.time("convert relocations", || Tables::new(image, frames, &unwind))?;
    report::after_writing(link)?;
    if link.map_path().is_some() || options.cref {
        map::write(Renderer { image, synthetic: &synthetic })?;
    }
    let appended = tables.append_to(link, &mut layout);
    headers::complete(link, &mut layout, &appended)?;

    // With their relocations taken away, the writer copies the sections as they are.
    let forget =
        |file| link.sections.live(file).for_each(|index| link.sections.set_link(link.sections.id(file, index), 0));
    (0..link.inputs.objects.len()).into_par_iter().for_each(forget);
    let image = &Image { link, merged, slots, allocations, layout: &layout };
    debug::prepare(Renderer { image, synthetic: &synthetic })?.apply(link, &mut layout);
    layout.finish(link)?;
    let image = &Image { link, merged, slots, allocations, layout: &layout };
    super::write_and_commit(Renderer { image, synthetic: &synthetic }, None)
}

fn check_request(options: &Options, inputs: &Inputs) -> Result<()> {
    if let Some(library) = inputs.shared.first() {
        bail!("{}: a partial link (-r) cannot use a shared library", library.path.display());
    }
    let conflicts = [
        (options.raw_binary || inputs.directives.format == Some("binary"), "binary output"),
        (options.no_section_header, "-z nosectionheader"),
        (options.icf.is_some(), "--icf"),
        (options.gdb_index, "--gdb-index"),
        (options.separate_debug_file.is_some(), "--separate-debug-file"),
        (!options.section_order.is_empty(), "--section-order"),
        (options.rewrite_endbr, "-z rewrite-endbr"),
    ];
    if let Some((_, other)) = conflicts.iter().find(|(is_given, _)| *is_given) {
        bail!("-r cannot be combined with {other}");
    }
    if options.gc_sections && inputs.roots.is_empty() && !options.gc_keep_exported {
        bail!("--gc-sections with -r needs a symbol to start from\n  hint: give -e, -u or --gc-keep-exported");
    }
    Ok(())
}

/// `--require-defined` is the one way in which an undefined symbol fails a partial link.
fn check_required(link: &Link) -> Result<()> {
    for name in &link.options.required {
        if !link.inputs.find(name).is_some_and(|id| link.symbols.is_defined(id)) {
            let name = link.inputs.display(name);
            link.session.diagnostics.error(format_args!("undefined symbol: {name}\n  required by --require-defined"));
        }
    }
    link.session.diagnostics.check()
}

fn mark_live<'a>(link: &Link<'a>, frames: &Frames<'a>) -> Result<Needs> {
    let sections = &link.sections;
    if !link.options.gc_sections {
        // Only the sections that follow another are not live yet, and one may follow such a section.
        sections.notes.par_iter().enumerate().for_each(|(file, notes)| {
            let follow = |&&(leader, follower): &&(u32, u32)| {
                sections.state(sections.id(file, leader)).contains(State::LIVE)
                    && sections.mark(sections.id(file, follower))
            };
            while notes.dependents.iter().filter(follow).count() != 0 {}
        });
        return Ok(Needs { objects: sections.notes.iter().map(|_| Default::default()).collect(), ..Needs::default() });
    }
    // The final link defines `__start_` and `__stop_` symbols, but their sections must last until then.
    for &id in link.inputs.objects.iter().flat_map(|object| &object.ids) {
        if matches!(link.symbols.definition(id), Definition::Undefined { .. }) {
            link.symbols[id].add(Flags::BOUNDARY);
        }
    }
    // What the relocations need of the output is for the final link to judge.
    let needs = scan::relocations(link, frames)?;
    if link.options.print_gc_sections {
        listings::collected_sections(link);
    }
    Ok(needs)
}
