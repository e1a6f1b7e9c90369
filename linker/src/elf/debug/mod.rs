//! What the link makes from its own relocated debug sections: an index for gdb, their compressed form, and a
//! file of their own.

mod compress;
mod gdb_index;
pub(crate) mod separate;
mod units;

use std::ops::Range;

use rayon::prelude::*;

use super::Link;
use super::layout::{Layout, OutputSection};
use super::options::Compression;
use super::raw::*;
use super::write::Renderer;
use crate::diagnostics::Result;

/// Sections are rendered and compressed in parts of about this size. The output depends on it.
const PART: u64 = 1 << 20;

/// Changes to the layout, which cannot be made while it is being rendered.
#[derive(Default)]
pub(crate) struct Changes {
    index: Option<Vec<u8>>,
    compressed: Vec<compress::Compressed>,
}

pub(crate) fn prepare(renderer: Renderer) -> Result<Changes> {
    let (options, timer) = (renderer.image.link.options, &renderer.image.link.session.timer);
    let mut changes = Changes::default();
    if options.gdb_index {
        changes.index = timer.time("index debug info", || gdb_index::build(renderer))?;
    }
    if options.compress_debug.is_some() || !options.compress_sections.is_empty() {
        changes.compressed = timer.time("compress debug info", || compress::sections(renderer))?;
    }
    Ok(changes)
}

impl Changes {
    pub fn apply<'a>(self, link: &Link<'a>, layout: &mut Layout<'a>) {
        for (index, format, pieces) in self.compressed {
            let section = &mut layout.sections[index];
            section.replace_contents(pieces);
            if format == Compression::ZlibGnu {
                section.name = link.session.files.keep([b".z", &section.name[1..]].concat());
                (section.header.flags, section.header.entry_size, section.header.align) = (0, 0, 1);
            } else {
                (section.header.flags, section.header.align) = (section.header.flags | SHF_COMPRESSED, 8);
            }
        }
        if let Some(index) = self.index {
            layout.append(
                b".gdb_index",
                SectionHeader { kind: SHT_PROGBITS, align: 4, ..SectionHeader::default() },
                index,
            );
        }
    }
}

/// The ranges in which threads can render a section side by side.
fn parts(renderer: Renderer, section: &OutputSection) -> Vec<Range<u64>> {
    let part_from = |start: u64| {
        let size = section.file_size();
        (start < size).then(|| start..renderer.cut_from(section, start + PART).min(size))
    };
    std::iter::successors(part_from(0), |part| part_from(part.end)).collect()
}

/// Renders a section's parts side by side, and hands each to `visit` with its offset.
fn each_part<T: Send>(
    renderer: Renderer,
    section: &OutputSection,
    visit: impl Fn(u64, &[u8]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let render = |part: Range<u64>| {
        let mut bytes = zeroed(part.end - part.start, section)?;
        renderer.render(section, part.start, &mut bytes)?;
        visit(part.start, &bytes)
    };
    parts(renderer, section).into_par_iter().map(render).collect()
}

/// All of a section's bytes.
fn render(renderer: Renderer, section: &OutputSection) -> Result<Vec<u8>> {
    let mut bytes = zeroed(section.file_size(), section)?;
    let mut rest = &mut bytes[..];
    let slice_of = |part: Range<u64>| Some((part.start, rest.split_off_mut(..(part.end - part.start) as usize)?));
    let parts: Vec<_> = parts(renderer, section).into_iter().filter_map(slice_of).collect();
    parts.into_par_iter().try_for_each(|(start, out)| renderer.render(section, start, out))?;
    Ok(bytes)
}

/// A buffer for `size` bytes of a section. A corrupt input can make that absurd, so failure is an error.
fn zeroed(size: u64, section: &OutputSection) -> Result<Vec<u8>> {
    bytemuck::allocation::try_zeroed_vec(size as usize)
        .map_err(|()| crate::diagnostics::error!("cannot hold {size} bytes of {} in memory", section.display_name()))
}
