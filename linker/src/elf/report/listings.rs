//! What the link prints or writes on request, beside its output.

use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::diagnostics::{Context, Result, print};
use crate::elf::Link;
use crate::elf::input::object::Use;
use crate::elf::input::shared::Role;
use crate::elf::raw::SHF_ALLOC;
use crate::elf::sections::State;

/// `-` is standard output.
pub(crate) fn write_text(path: &Path, text: impl AsRef<[u8]>) -> Result<()> {
    if path == "-" {
        print(String::from_utf8_lossy(text.as_ref()));
        return Ok(());
    }
    std::fs::write(path, text).context(|| format!("cannot write {}", path.display()))
}

/// `--trace` and `--trace-symbol`
pub(crate) fn trace(link: &Link) {
    let Link { inputs, options, .. } = link;
    let mut text = String::new();
    let libraries = || inputs.shared.iter().filter(|library| library.is_named);
    if options.trace || options.verbose {
        inputs.objects.iter().for_each(|object| _ = writeln!(text, "{}", object.origin));
        libraries().for_each(|library| _ = writeln!(text, "{}", library.path.display()));
    }
    for id in options.trace_symbols.iter().filter_map(|name| inputs.find(name)) {
        let mut line = |file: &dyn std::fmt::Display, usage: Use| {
            let what = if usage >= Use::Common { "definition of" } else { "reference to" };
            let _ = writeln!(text, "{file}: {what} {}", inputs.display_name(id));
        };
        for object in &inputs.objects {
            object
                .ids
                .iter()
                .zip(&object.uses)
                .filter(|(own, _)| **own == id)
                .for_each(|(_, &usage)| line(&object.origin, usage));
        }
        for library in libraries().filter(|library| library.role == Role::Needed) {
            let named = library.ids.iter().zip(library.symbols).filter(|(own, _)| **own == id);
            named.for_each(|(_, symbol)| line(&library.path.display(), Use::of(symbol)));
        }
    }
    if !text.is_empty() {
        print(text);
    }
}

/// `--print-gc-sections`, which GNU ld prints on standard error.
pub(crate) fn collected_sections(link: &Link) {
    let mut text = String::new();
    for (file, object) in link.inputs.objects.iter().enumerate() {
        for (index, header) in
            (0..).zip(object.file.sections).filter(|(_, header)| header.has(SHF_ALLOC) && header.size != 0)
        {
            if link.sections.state(link.sections.id(file, index)) & (State::PLACED | State::LIVE) == State::PLACED {
                let _ = writeln!(
                    text,
                    "kld: removing unused section '{}' in file '{}'",
                    object.file.display_name(header),
                    object.origin
                );
            }
        }
    }
    let _ = std::io::Write::write_all(&mut std::io::stderr(), text.as_bytes());
}

/// `--dependency-file`: a rule for the output, and an empty one for each input so that make survives its removal.
pub(crate) fn dependency_file(link: &Link, path: &Path) -> Result<()> {
    let escape = |path: &Path| -> Vec<u8> {
        let escaped = |&byte: &u8| match byte {
            b' ' | b'#' => vec![b'\\', byte],
            b'$' => b"$$".to_vec(),
            _ => vec![byte],
        };
        path.as_os_str().as_bytes().iter().flat_map(escaped).collect()
    };
    let opened = link.session.files.paths();
    let inputs: Vec<Vec<u8>> =
        opened.iter().map(|path| escape(path)).chain(link.options.response_files.iter().map(|p| escape(p))).collect();
    let mut text = [escape(link.inputs.output_path()), b": ".to_vec(), inputs.join(&b' '), b"\n".to_vec()].concat();
    inputs.iter().for_each(|input| text.extend([b"\n", &input[..], b":\n"].concat()));
    write_text(path, text)
}
