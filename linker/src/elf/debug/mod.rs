//! What the link makes from its own relocated debug sections: an index for gdb, and their compressed form.

mod compress;
mod gdb_index;
mod units;

use std::ops::Range;

use super::layout::{Layout, OutputSection};
use super::raw::*;
use super::write::Renderer;
use crate::diagnostics::Result;

/// Sections are rendered and compressed in parts of about this size. The output depends on it.
const PART: u64 = 1 << 20;

/// Changes to the layout, which cannot be made while it is being rendered.
#[derive(Default)]
pub(crate) struct Changes {
    index: Option<Vec<u8>>,
    /// By index in the layout: the pieces of a section's compressed form.
    compressed: Vec<(usize, Vec<Vec<u8>>)>,
}

pub(crate) fn prepare(renderer: Renderer) -> Result<Changes> {
    let (options, timer) = (renderer.image.link.options, &renderer.image.link.session.timer);
    let mut changes = Changes::default();
    if options.gdb_index {
        changes.index = timer.time("index debug info", || gdb_index::build(renderer))?;
    }
    if let Some(format) = options.compress_debug {
        changes.compressed = timer.time("compress debug info", || compress::sections(renderer, format))?;
    }
    Ok(changes)
}

impl Changes {
    pub fn apply(self, layout: &mut Layout) {
        for (index, pieces) in self.compressed {
            let section = &mut layout.sections[index];
            section.replace_contents(pieces);
            section.header.flags |= SHF_COMPRESSED;
            section.header.align = 8;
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

/// A buffer for `size` bytes of a section. A corrupt input can make that absurd, so failure is an error.
fn zeroed(size: u64, section: &OutputSection) -> Result<Vec<u8>> {
    bytemuck::allocation::try_zeroed_vec(size as usize)
        .map_err(|()| crate::diagnostics::error!("cannot hold {size} bytes of {} in memory", section.display_name()))
}
