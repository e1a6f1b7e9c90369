//! Names the linker's stubs, so that debuggers and profilers can say where a program is.

use crate::elf::edits::{Destination, Stub};
use crate::elf::image::{Image, OutputSymbol, Target};
use crate::elf::options::Discard;
use crate::elf::raw::*;

/// Local symbols with their names.
pub(crate) fn all(image: &Image) -> Vec<(OutputSymbol, Vec<u8>)> {
    let Image { link, layout, .. } = *image;
    if link.options.discard == Discard::Locals || link.options.retain_symbols_file.is_some() {
        return Vec::new();
    }
    let name_of = |Destination { target, .. }| match target {
        Target::Global(id) => link.inputs.name(id),
        Target::Local { file, index } => link.inputs.objects[file as usize].symbol_name(index),
    };
    let mut symbols = Vec::new();
    for (island, edit) in layout.edits.all().iter().filter(|edit| !edit.stubs.is_empty()).enumerate() {
        let mut add = |kind, offset: u64, size, name| {
            let value = link.sections.address(edit.section).wrapping_add(offset);
            let header = layout.header_of_input(&link.sections, edit.section);
            symbols.push((image.finish_symbol(Sym { info: kind, value, size, ..Sym::default() }, Some(header)), name));
        };
        // The section before may end in data.
        add(STT_NOTYPE, edit.stubs[0].1, 0, b"$x".to_vec());
        for &(stub, offset) in &edit.stubs {
            let (subject, what) = match stub {
                Stub::Thunk { destination, .. } => (name_of(destination), "thunk"),
                Stub::LandingPad(destination) => (name_of(destination), "pad"),
                Stub::Moved { .. } => (&b"cortex_a53_843419"[..], "fix"),
            };
            add(STT_FUNC, offset, stub.size(), [subject, format!("${what}{island}").as_bytes()].concat());
        }
    }
    symbols
}
