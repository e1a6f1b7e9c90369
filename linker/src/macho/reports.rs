//! What a link can say about itself: the map, the files that it read, and why things are in the output.

use std::collections::{HashMap, VecDeque};
use std::fmt::Write as _;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::atoms::{AtomId, Class, Label, Target};
use super::cpu;
use super::encode::{Encode, text, until_nul};
use super::explain;
use super::input::object::SymbolKind;
use super::layout::{Image, Section, Synthetic};
use super::load::{EntryId, Reason};
use super::resolve::Program;
use super::{mark, stubs};
use crate::diagnostics::{Result, print};
use crate::output::{OutputFile, OutputKind};

pub(super) fn write(image: &Image) -> Result<()> {
    let (program, options) = (image.program, image.options());
    let save = |path: &Path, bytes: &[u8]| {
        let kind = OutputKind { executable: false, recycle: false };
        let file = OutputFile::create(program.inputs.session, path, bytes.len() as u64, kind)?;
        file.write_at(0, bytes).and_then(|()| file.commit())
    };
    if options.trace {
        let objects = program.inputs.objects.iter().filter(|object| !object.origin.is_synthetic);
        objects.for_each(|object| print(format_args!("{}\n", object.origin)));
        let mut dylibs: Vec<&Path> = program.inputs.dylibs.iter().map(|dylib| dylib.path).collect();
        dylibs.dedup();
        dylibs.into_iter().for_each(|path| print(format_args!("{}\n", path.display())));
    }
    if !options.why_live.is_empty() {
        print(why_live(image));
    }
    options.why_extract.iter().try_for_each(|path| save(path, why_extract(program).as_bytes()))?;
    options.dependency_info.iter().try_for_each(|path| save(path, &dependency_info(program)))?;
    options.map.iter().try_for_each(|path| save(path, map(image).as_bytes()))
}

/// Records of one tag byte and one string.
fn dependency_info(program: &Program) -> Vec<u8> {
    const VERSION: u8 = 0;
    const INPUT: u8 = 0x10;
    const OUTPUT: u8 = 0x40;
    let mut out = vec![VERSION];
    out.string(crate::IDENTITY.as_bytes());
    let (options, inputs) = (program.inputs.options, program.inputs.session.files.paths());
    let outputs = [&options.output].into_iter().chain(&options.map).map(|path| (OUTPUT, path.as_path()));
    for (tag, path) in inputs.iter().map(|path| (INPUT, &**path)).chain(outputs) {
        out.push(tag);
        out.string(path.as_os_str().as_bytes());
    }
    out
}

fn why_extract(program: &Program) -> String {
    let inputs = &program.inputs;
    let mut first_users = HashMap::new();
    for (object, ids) in inputs.objects.iter().zip(&inputs.ids) {
        for (_, &id) in object
            .entries()
            .zip(ids)
            .filter(|((_, entry), _)| matches!(entry.kind(), SymbolKind::Undefined | SymbolKind::Common))
        {
            first_users.entry(id).or_insert(object.origin);
        }
    }
    let mut table = String::from("reference\textracted\tsymbol\n");
    for &(number, reason) in &inputs.extracted {
        let (user, symbol) = match reason {
            Reason::Flag(flag) => (flag.into(), String::new()),
            Reason::Symbol(id) => {
                let user = first_users.get(&id).map_or("the command line".into(), ToString::to_string);
                (user, explain::name(inputs, program.name(id)))
            }
        };
        let _ = writeln!(table, "{user}\t{}\t{symbol}", inputs.objects[number as usize].origin);
    }
    table
}

/// For each matching symbol, a shortest chain of references from a root.
fn why_live(image: &Image) -> String {
    let (program, options) = (image.program, image.options());
    let mut roots = mark::roots(program);
    roots.sort_unstable();
    let mut parents: HashMap<AtomId, Option<AtomId>> = roots.iter().map(|&root| (root, None)).collect();
    let mut pending = VecDeque::from(roots);
    while !pending.is_empty() {
        while let Some(id) = pending.pop_front() {
            mark::references(program, id, |other| {
                parents.entry(other).or_insert_with(|| Some(id).inspect(|_| pending.push_back(other)));
            });
        }
        for id in program.order.iter().flat_map(|&object| mark::supporters(program, object)) {
            if let Some(supported) = mark::supported(program, id).find(|other| parents.contains_key(other)) {
                parents.entry(id).or_insert_with(|| Some(supported).inspect(|_| pending.push_back(id)));
            }
        }
    }
    let mut report = String::new();
    for &number in &program.order {
        let (object, atoms) = program.object(number);
        for label in
            atoms.labels.iter().filter(|label| program.prevails(EntryId { object: number, index: label.entry }))
        {
            let (mut id, name) = (AtomId { object: number, index: label.atom }, object.name(object.entry(label.entry)));
            let shown = || explain::name(&program.inputs, name);
            if image.place(id).is_none()
                || !options.why_live.contains(name) && !options.why_live.contains(shown().as_bytes())
            {
                continue;
            }
            let _ = writeln!(report, "{} from {}", shown(), object.origin);
            while let Some(&Some(parent)) = parents.get(&id).filter(|_| options.dead_strip) {
                let name = explain::target(program, parent.object, Target::Atom(parent.index), 0);
                let _ = writeln!(report, "  referenced by {name} from {}", program.object(parent.object).0.origin);
                id = parent;
            }
            report +=
                if options.dead_strip { "  which is a root\n" } else { "  kept because there is no -dead_strip\n" };
        }
    }
    report
}

/// In the format of Apple's linker, which size tools read.
fn map(image: &Image) -> String {
    let (program, options) = (image.program, image.options());
    let mut out = format!(
        "# Path: {}\n# Arch: {}\n# Object files:\n[  0] linker synthesized\n",
        options.output.display(),
        image.target().arch.name
    );
    let mut file_numbers = vec![0; program.order.len()];
    let files = program.order.iter().filter(|&&number| !program.object(number).0.origin.is_synthetic);
    let mut count = 0;
    for &number in files {
        count += 1;
        file_numbers[number as usize] = count;
        let _ = writeln!(out, "[{count:3}] {}", program.object(number).0.origin);
    }
    for (dependency, number) in image.needs.dependencies.iter().zip(count + 1..) {
        let _ = writeln!(out, "[{number:3}] {}", program.inputs.dylibs[dependency.dylib as usize].path.display());
    }
    out += "# Sections:\n# Address\tSize    \tSegment\tSection\n";
    for section in &image.sections {
        let _ = writeln!(
            out,
            "0x{:08X}\t0x{:08X}\t{}\t{}",
            section.address,
            section.size,
            text(section.name.0),
            text(section.name.1)
        );
    }
    out += "# Symbols:\n# Address\tSize    \tFile  Name\n";
    for section in &image.sections {
        synthetic_rows(image, section, &mut out);
        for run in &section.runs {
            for index in image.live.among(run.object, run.atoms.clone()) {
                let id = AtomId { object: run.object, index };
                for (offset, size, name) in atom_rows(program, id) {
                    let (address, file) =
                        (image.atom_address(id) + u64::from(offset), file_numbers[run.object as usize]);
                    let _ = writeln!(out, "0x{address:08X}\t0x{size:08X}\t[{file:3}] {name}");
                }
            }
        }
    }
    if options.dead_strip {
        out += "\n# Dead Stripped Symbols:\n#        \tSize    \tFile  Name\n";
        for &object in &program.order {
            let ids = (0..program.atoms[object as usize].list.len() as u32).map(|index| AtomId { object, index });
            for (_, size, name) in ids.filter(|&id| image.place(id).is_none()).flat_map(|id| atom_rows(program, id)) {
                let _ = writeln!(out, "<<dead>> \t0x{size:08X}\t[{:3}] {name}", file_numbers[object as usize]);
            }
        }
    }
    out
}

/// Only Swift's names are demangled: the tools that read Apple's maps expect the others as they are.
fn map_name(program: &Program, name: &[u8]) -> String {
    if kabi::mangling::is_swift_symbol(name) { explain::name(&program.inputs, name) } else { text(name).into() }
}

/// The offset, the size and the name of each part of an atom.
fn atom_rows(program: &Program, id: AtomId) -> Vec<(u32, u32, String)> {
    let (object, atoms) = program.object(id.object);
    let atom = &atoms.list[id.index as usize];
    let name = |label: &Label| object.name(object.entry(label.entry));
    let labels = atoms.labels_of(id.index..id.index + 1).iter().filter(|label| !name(label).starts_with(b"ltmp"));
    let mut rows: Vec<_> =
        labels.map(|label| (label.offset - atom.offset, label.size, map_name(program, name(label)))).collect();
    if let Some(&(first @ 1.., ..)) = rows.first() {
        rows.insert(0, (0, first, "anon".into()));
    }
    let name = match atoms.class(atom) {
        Class::Strings => format!("literal string: {}", until_nul(atoms.data(object, atom)).escape_ascii()),
        _ if !rows.is_empty() || atom.size == 0 => return rows,
        Class::Literals(size) => format!("{size}-byte-literal"),
        Class::Frames => "CFI".into(),
        _ => "anon".into(),
    };
    vec![(0, atom.size, name)]
}

fn synthetic_rows(image: &Image, section: &Section, out: &mut String) {
    let Some(kind) = section.synthetic else { return };
    let mut row = |address: u64, size: u64, name: &str| {
        let _ = writeln!(out, "0x{address:08X}\t0x{size:08X}\t[  0] {name}");
    };
    let (size, suffix) = match kind {
        Synthetic::Got => (8, ".got"),
        Synthetic::LazyPointers => (8, ".lazy_pointer"),
        Synthetic::Stubs => (cpu::templates(image.target().arch.cpu).stub.size(), ".stub"),
        Synthetic::StubHelper => return row(section.address, section.size, "helper helper"),
        Synthetic::BinderCache => return row(section.address, section.size, "__dyld_private"),
        Synthetic::UnwindInfo => return row(section.address, section.size, "compact unwind info"),
    };
    for (id, address) in stubs::symbols(image.needs, kind).into_iter().zip((section.address..).step_by(size as usize)) {
        row(
            address,
            size,
            &format!("{}{suffix}", id.map_or("anon".into(), |id| map_name(image.program, image.program.name(id)))),
        );
    }
}
