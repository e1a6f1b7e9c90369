//! The ELF pipeline. `docs/architecture.md` describes its passes and data.

mod action;
mod arch;
mod debug;
mod directives;
mod edits;
mod emitted;
mod icf;
mod image;
mod input;
mod landing_pads;
mod layout;
mod lto;
mod merge;
mod options;
mod placement;
mod raw;
mod relocatable;
mod report;
mod scan;
mod script;
mod sections;
mod shortcuts;
mod symbols;
mod synthetic;
mod unwind;
mod write;

use std::ffi::OsString;
use std::sync::Mutex;

use self::arch::{Cpu, Machine};
use self::emitted::Tables;
use self::image::Image;
use self::input::Inputs;
use self::input::search::Search;
use self::layout::{Contents, Layout};
use self::merge::Merged;
pub(crate) use self::options::topics;
use self::options::{Input, Options, Query};
use self::report::{Problem, Spot, listings, map, reproduce, why};
use self::scan::Needs;
use self::sections::Sections;
use self::shortcuts::Shortcuts;
use self::symbols::Symbols;
use self::synthetic::bss::Allocations;
use self::synthetic::dynamic::Dynamic;
use self::synthetic::dynamic_relocations::DynamicRelocations;
use self::synthetic::notes::{self, Properties};
use self::synthetic::slots::Slots;
use self::synthetic::symbol_table::SymbolTable;
use self::synthetic::unwind::UnwindTable;
use self::synthetic::{Role, Synthetic};
use self::unwind::Frames;
use self::write::Renderer;
use crate::diagnostics::{Result, bail, print};
use crate::output::OutputFile;
use crate::session::Session;

/// Build systems look for "GNU" and take the last number for a binutils version. libtool takes " 0." anywhere for an
/// ancient one, hence the `v`.
const BANNER: &str = concat!("kld (v", env!("CARGO_PKG_VERSION"), ") compatible with GNU ld 2.40");

/// The inputs with their symbols resolved. Later passes only add flags and addresses, through atomics.
pub(crate) struct Link<'a> {
    session: &'a Session,
    options: &'a Options,
    cpu: &'static Cpu,
    inputs: Inputs<'a>,
    sections: Sections<'a>,
    symbols: Symbols<'a>,
    late_problems: Mutex<Vec<(Spot, Problem)>>,
}

pub(crate) fn run(arguments: Vec<OsString>, session: &Session) -> Result<()> {
    let options = session.files.keep(options::parse(arguments, session)?);
    if answer_queries(options, session)? {
        return Ok(());
    }
    let search = Search::new(session, options);
    session.start_workers(options.parallelism, search.estimate_size())?;
    // A link that fails is the one most worth reproducing.
    link(session, options, search)
        .inspect_err(|_| _ = session.diagnostics.keep_going(reproduce::write(session, options)))
}

fn link<'a>(session: &'a Session, options: &'a Options, search: Search<'a>) -> Result<()> {
    let inputs = session.timer.time("load", || input::load(session, options, search))?;
    if options.is_relocatable() {
        return relocatable::link(session, options, inputs);
    }
    let (mut link, frames, mut needs) = resolve_and_scan(session, options, inputs)?;
    let merged = session.timer.time("merge strings", || merge::pieces(&link))?;
    if options.icf.is_some() {
        session.timer.time("fold sections", || icf::fold(&mut link, &frames, &merged, &mut needs));
    }
    lay_out_and_write(&link, &frames, &needs, &merged)
}

/// Prints what `--version` and its like ask for, and returns whether that is all there is to do.
fn answer_queries(options: &Options, session: &Session) -> Result<bool> {
    // Some build systems want a banner of their own shape.
    let banner = std::env::var("KLD_BANNER").unwrap_or_else(|_| BANNER.into());
    match options.query {
        Some(Query::Version) => print(format_args!("{banner}\n")),
        Some(Query::Help) => print(options::help()),
        Some(Query::OutputFormat) => {
            print(format_args!("{}\n", options.machine.unwrap_or(Machine::HOST).format_name()))
        }
        Some(Query::Sysroot) => options.sysroot.iter().for_each(|root| print(format_args!("{}\n", root.display()))),
        None => {
            session.diagnostics.check()?;
            if options.print_version {
                print(format_args!("{banner}\n"));
            }
            if options.print_emulations {
                print(format_args!(
                    "  Supported emulations:\n   {}\n",
                    Machine::ALL.map(Machine::emulation).join("\n   ")
                ));
            }
            if options.verbose && !options.inputs.iter().any(|input| matches!(input, Input::Script(..))) {
                listings::default_script(session, options);
            }
            let has_inputs = options.inputs.iter().any(|input| !matches!(input, Input::StartGroup | Input::EndGroup));
            if !has_inputs && !options.print_version {
                bail!("no input files");
            }
            return Ok(!has_inputs);
        }
    }
    // Compiler drivers pass their usual flags along with a query; none of them matters then.
    session.diagnostics.clear();
    Ok(true)
}

/// Only a link on which GNU ld would fail goes round again, with the earlier libraries that define what it lacks.
fn resolve_and_scan<'a>(
    session: &'a Session,
    options: &'a Options,
    mut inputs: Inputs<'a>,
) -> Result<(Link<'a>, Frames<'a>, Needs)> {
    let timer = &session.timer;
    loop {
        inputs = lto::compile(inputs)?;
        let sections = timer.time("classify sections", || sections::classify(session, options, &inputs))?;
        let (mut link, duplicates) =
            timer.time("resolve symbols", || symbols::resolve(session, options, inputs, sections))?;
        let frames = timer.time("read unwind tables", || unwind::read(&link))?;
        let needs = timer.time("scan relocations", || scan::relocations(&link, &frames))?;
        let missing = report::missing_names(&link, &needs);
        if link.inputs.resolve_backwards(missing)? {
            inputs = link.inputs;
            continue;
        }
        listings::trace(&link);
        why::explain(&link, &frames)?;
        report::duplicates(&link, duplicates);
        report::after_scanning(&link, &needs)?;
        if options.gc_sections && options.print_gc_sections {
            listings::collected_sections(&link);
        }
        return Ok((link, frames, needs));
    }
}

fn lay_out_and_write<'a>(link: &Link<'a>, frames: &Frames<'a>, needs: &Needs, merged: &Merged<'a>) -> Result<()> {
    let (options, timer) = (link.options, &link.session.timer);
    let contents = timer.time("gather sections", || Contents::gather(link, merged))?;

    let properties = Properties::merge(link);
    let allocations = &Allocations::new(link)?;
    let slots = &timer.time("size GOT and PLT", || Slots::new(link, needs, properties.features(link)));
    let relocations = DynamicRelocations::new(link, needs, slots, allocations);
    let size_dynamic =
        || link.symbols.is_dynamic.then(|| Dynamic::new(link, needs, slots, &relocations, &contents)).transpose();
    let size_symbols =
        || (!options.strip_all && !options.emit_relocs).then(|| SymbolTable::new(link, &contents)).transpose();
    let size_unwind = || UnwindTable::new(link, frames);
    let (dynamic, (symbol_table, unwind)) =
        timer.time("size tables", || rayon::join(size_dynamic, || rayon::join(size_symbols, size_unwind)));
    let (dynamic, symbol_table) = (dynamic?, symbol_table?);

    let mut synthetic: Vec<Synthetic> = notes::sections(link, &properties);
    synthetic.extend(
        allocations.sections().chain(slots.sections(link)).chain(relocations.sections()).chain(unwind.sections(link)),
    );
    synthetic.extend(
        dynamic
            .iter()
            .flat_map(|dynamic| dynamic.sections(link))
            .chain(symbol_table.iter().flat_map(SymbolTable::sections)),
    );
    synthetic.retain(|section| section.header.size != 0);

    let mut layout = Layout::new(link, contents, &synthetic)?;
    timer.time("assign addresses", || {
        // Each round only grows the packed relocations, and common symbols settle with the sections.
        for round in 0.. {
            edits::settle(link, merged, slots, allocations, &mut layout)?;
            let image = Image { link, merged, slots, allocations, layout: &layout };
            let packed_size = if relocations.has_packed { relocations.pack(&image)?.len() as u64 * 8 } else { 0 };
            if layout.placed(Role::PackedRelocations).is_some_and(|placed| placed.size < packed_size) {
                layout.resize(Role::PackedRelocations, packed_size);
            } else if !layout.depends_on_commons || round >= 3 {
                break;
            }
        }
        Ok(())
    })?;
    let image = &Image { link, merged, slots, allocations, layout: &layout };
    let full_symbol_table = symbol_table.as_ref().and_then(|table| table.with_stubs(image)).transpose()?;
    layout.shortcuts = timer.time("tabulate addresses", || Shortcuts::new(image));
    let synthetic = layout.replace_tables(synthetic, full_symbol_table.iter().flat_map(SymbolTable::sections));
    report::check_cross_references(link, &layout);
    report::check_segments(link, &layout);
    if options.print_memory_usage {
        print(layout.memory_usage());
    }
    let image = &Image { link, merged, slots, allocations, layout: &layout };
    let renderer = Renderer { image, synthetic: &synthetic };
    if link.map_path().is_some() || options.cref {
        timer.time("write map", || map::write(renderer))?;
    }
    let emitted =
        options.emit_relocs.then(|| timer.time("convert relocations", || Tables::new(image, frames, &unwind)));
    let (unused_pads, debug_changes) = (landing_pads::find_unused(image), debug::prepare(renderer)?);
    unused_pads.remove(&mut layout);
    debug_changes.apply(link, &mut layout);
    emitted.transpose()?.map(|tables| tables.append_to(link, &mut layout));
    let image = &Image { link, merged, slots, allocations, layout: &layout };
    let debug_file = debug::separate::write(Renderer { image, synthetic: &synthetic })?;
    let debug_file = debug_file.map(|file| file.detach(link, &mut layout));
    layout.finish(link)?;

    let image = &Image { link, merged, slots, allocations, layout: &layout };
    write_and_commit(Renderer { image, synthetic: &synthetic }, debug_file)
}

fn write_and_commit(renderer: Renderer, debug_file: Option<OutputFile>) -> Result<()> {
    let link = renderer.image.link;
    let timer = &link.session.timer;
    let output = timer.time("write", || write::file(renderer))?;
    report::after_writing(link)?;
    listings::side_files(renderer.image)?;
    debug_file.map_or(Ok(()), OutputFile::commit)?;
    timer.time("commit", || output.commit())?;
    link.session.finish()
}
