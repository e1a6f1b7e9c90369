//! `kinspect info`: what a file is.

use std::io;

use clap::Args;
use kinspect::image::{Format, Headers, Identity, Image, Kind};
use kinspect::{objc, swift};
use rayon::prelude::*;
use serde::Serialize;

use super::Outcome;
use super::input::{InputArgs, Problems, warn};
use super::output::{COMMENT, NAME, PLAIN, Text, counted, print_images};

#[derive(Args)]
pub(super) struct InfoArgs {
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Serialize)]
struct Info<'i> {
    #[serde(flatten)]
    image: Identity,
    kind: Kind,
    bits: u64,
    endian: &'static str,
    size: usize,
    #[serde(flatten)]
    headers: &'i Headers,
    sections: usize,
    symbols: usize,
    exports: usize,
    swift: Option<swift::Summary>,
    swift_version: Option<String>,
    objc: Option<objc::Summary>,
    warnings: Vec<String>,
}

pub(super) fn run(args: &InfoArgs) -> Outcome {
    let (input, mut problems) = (args.input.open()?, Problems::default());
    let images = problems.images(&input, args.input.arch.as_deref())?;
    let infos: Vec<_> = images.par_iter().map(gather).collect();
    infos.iter().for_each(|info| warn(&info.image, &info.warnings));
    if args.input.output.json {
        print_images(&infos)?;
    } else {
        let mut text = args.input.output.text();
        if infos.is_empty() {
            text.put(PLAIN, format_args!("{}: an archive with no objects", input.path().display())).end_line()?;
        }
        for (index, info) in infos.iter().enumerate() {
            if index > 0 {
                text.end_line()?;
            }
            print(&mut text, info)?;
        }
        text.flush()?;
    }
    Ok(problems.status())
}

fn gather<'i>(image: &'i Image<'_>) -> Info<'i> {
    let symbols = image.symbols();
    // Encryption is the one thing that makes these fail, and the report says so.
    let swift = swift::summarize(image).ok().flatten();
    let objc = (image.format() == Format::MachO).then(|| objc::summarize(image).ok()).flatten();
    let mut warnings = image.warnings().to_vec();
    for warning in swift.iter().flat_map(|swift| &swift.warnings).chain(objc.iter().flat_map(|objc| &objc.warnings)) {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    Info {
        image: image.identity(),
        kind: image.kind(),
        bits: 8 * image.pointer_size(),
        endian: if image.is_big_endian() { "big" } else { "little" },
        size: image.data().len(),
        headers: image.headers(),
        sections: image.sections().len(),
        symbols: symbols.len(),
        exports: symbols.iter().filter(|symbol| symbol.exported).count(),
        swift,
        swift_version: objc.as_ref().and_then(|objc| objc.swift_version.clone()),
        objc: objc.filter(|counts| counts.classes + counts.categories + counts.protocols > 0),
        warnings,
    }
}

fn print(text: &mut Text, info: &Info<'_>) -> io::Result<()> {
    text.put(NAME, &info.image).end_line()?;
    let mut row = |label: &str, values: &mut dyn Iterator<Item = String>| {
        values.enumerate().try_for_each(|(index, value)| {
            text.put(COMMENT, format_args!("  {:14}", if index == 0 { label } else { "" })).put(PLAIN, value).end_line()
        })
    };
    let format = match info.image.format {
        Format::Elf => "ELF",
        Format::MachO => "Mach-O",
        Format::Pe => "PE",
        _ => "COFF",
    };
    let kind = match info.kind {
        Kind::Executable => "executable",
        Kind::Library => "shared library",
        Kind::Object => "relocatable object",
        _ => "file",
    };
    let headers = info.headers;
    let one = |value: String| Some(value).into_iter();
    row("format", &mut one(format!("{format} {kind}, {}-bit, {}-endian", info.bits, info.endian)))?;
    row("CPU", &mut one(info.image.arch.to_owned()))?;
    row("platform", &mut headers.platform.clone().into_iter())?;
    row("size", &mut one(format!("{} in {}", counted(info.size, "byte"), counted(info.sections, "section"))))?;
    row("build ID", &mut headers.build_id.clone().into_iter())?;
    row("install name", &mut headers.install_name.clone().into_iter())?;
    row("interpreter", &mut headers.interpreter.clone().into_iter())?;
    row("libraries", &mut headers.libraries.iter().cloned())?;
    row("run paths", &mut headers.run_paths.iter().cloned())?;
    row("symbols", &mut one(format!("{}, of which {} exported", info.symbols, info.exports)))?;
    if headers.encrypted {
        return row("encrypted", &mut one("yes (FairPlay), so its metadata cannot be read".to_owned()));
    }
    let Some(swift) = &info.swift else {
        row("Swift", &mut one("no metadata".to_owned()))?;
        return row("Objective-C", &mut info.objc.iter().map(describe_objc));
    };
    let compiler = info.swift_version.as_ref().map(|version| format!(", built by Swift {version}")).unwrap_or_default();
    let eras = swift.eras.iter().map(|era| format!("{era}{compiler}"));
    let kinds =
        [counted(swift.structs, "struct"), counted(swift.enums, "enum"), counted(swift.classes, "class")].join(", ");
    let counts = [
        format!("{} ({kinds}) with {}", counted(swift.types, "type"), counted(swift.fields, "field")),
        format!("{}, {}", counted(swift.protocols, "protocol"), counted(swift.conformances, "conformance")),
    ];
    row("Swift", &mut eras.chain(counts))?;
    row("Objective-C", &mut info.objc.iter().map(describe_objc))
}

fn describe_objc(objc: &objc::Summary) -> String {
    let categories = format!("{} {}", objc.categories, if objc.categories == 1 { "category" } else { "categories" });
    [counted(objc.classes, "class"), categories, counted(objc.protocols, "protocol")].join(", ")
}
