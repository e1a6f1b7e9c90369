//! `kinspect types`: Swift declarations.

mod declarations;
mod drawing;
mod members;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use kinspect::swift::{self, Layouts, Metadata, Options};
use kinspect::text::Pattern;

use super::input::{InputArgs, Problems, note, warn};
use super::output::print_images;
use super::{Failure, Outcome};

#[derive(Args)]
pub(super) struct TypesArgs {
    #[command(flatten)]
    input: InputArgs,
    /// Only the types and protocols whose full name contains this; with a *, those that it matches whole
    pattern: Option<String>,
    /// Draw each type's bytes: offsets, padding, and how an enum tells its cases apart
    #[arg(long)]
    layout: bool,
    #[command(flatten)]
    libraries: LibraryArgs,
    /// Where sizes and offsets come from
    #[arg(long, value_name = "SOURCE", default_value = "both")]
    layouts_from: LayoutSource,
    /// List what meets each requirement of each conformance
    #[arg(long)]
    witnesses: bool,
    /// Show the addresses of descriptors and functions
    #[arg(long)]
    addresses: bool,
    /// Also use the symbols that stripping removes, to name more methods and the types of noncopyable fields
    #[arg(long)]
    local_symbols: bool,
}

#[derive(Args)]
pub(super) struct LibraryArgs {
    /// Look in this folder for the libraries that define imported types; may be repeated
    #[arg(short = 'L', value_name = "DIR")]
    folders: Vec<PathBuf>,
}

impl LibraryArgs {
    pub fn options(&self) -> Result<Options, Failure> {
        if let Some(missing) = self.folders.iter().find(|folder| !folder.is_dir()) {
            return Err(Failure::Message(format!("-L {}: no such folder", missing.display())));
        }
        let mut options = Options::default();
        options.library_folders.clone_from(&self.folders);
        Ok(options)
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum LayoutSource {
    /// What the binary records, and for the rest the types of the fields
    Both,
    /// Only what the binary records
    Binary,
    /// Only the types of the fields
    Fields,
}

pub(super) fn run(args: &TypesArgs) -> Outcome {
    let mut options = args.libraries.options()?;
    options.local_symbols = args.local_symbols;
    options.layouts = match args.layouts_from {
        _ if !args.layout && !args.input.output.json => Layouts::None,
        LayoutSource::Both => Layouts::Best,
        LayoutSource::Binary => Layouts::Recorded,
        LayoutSource::Fields => Layouts::Computed,
    };
    let (input, mut problems) = (args.input.open()?, Problems::default());
    let images = problems.images(&input, args.input.arch.as_deref())?;
    let mut decoded = problems.keep(swift::decode(&images, &options))?;
    let has_swift = decoded.iter().any(|metadata| !metadata.eras.is_empty());
    for metadata in &mut decoded {
        warn(&metadata.image, &metadata.warnings);
        if let Some(pattern) = &args.pattern {
            select(metadata, &Pattern::new(pattern));
        }
    }
    if args.input.output.json {
        print_images(&decoded)?;
    } else {
        decoded.retain(|found| {
            found.types.len() + found.protocols.len() + found.conformances.len() + found.structural_types.len() > 0
        });
        if decoded.is_empty() {
            note(
                &input,
                if has_swift && args.pattern.is_some() { "no Swift declaration matches" } else { "no Swift types" },
            );
        }
        let mut text = args.input.output.text();
        if args.layout && decoded.iter().any(|metadata| !metadata.types.is_empty()) {
            text.comment(drawing::LEGEND)?;
        }
        for metadata in &decoded {
            if images.len() > 1 {
                text.comment(&metadata.image)?;
            }
            declarations::print(&mut text, metadata, args)?;
        }
        text.flush()?;
    }
    // The process is about to end, and freeing the model takes a tenth of the run.
    std::mem::forget(decoded);
    Ok(problems.status())
}

fn select(metadata: &mut Metadata, pattern: &Pattern) {
    metadata.types.retain(|declared| pattern.matches(&declared.name));
    metadata.protocols.retain(|protocol| pattern.matches(&protocol.name));
    metadata.conformances.retain(|found| pattern.matches(&found.type_name) || pattern.matches(&found.protocol));
    metadata.opaque_types.retain(|opaque| pattern.matches(&opaque.context));
    metadata.structural_types.retain(|structural| pattern.matches(&structural.name));
}
