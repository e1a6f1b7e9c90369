//! `--compress-debug-sections`. Each part of a section is compressed alone, and the results are joined into one stream.

use std::io::Write;
use std::ops::Range;

use rayon::prelude::*;
use zlib_rs::adler32::{adler32, adler32_combine};

use crate::diagnostics::{Context, Result};
use crate::elf::layout::OutputSection;
use crate::elf::options::Compression;
use crate::elf::raw::*;
use crate::elf::write::Renderer;

/// Level 1 of this zlib uses fixed codes only, and its output is a third larger.
const ZLIB_LEVEL: u32 = 2;
const ZSTD_LEVEL: i32 = 3;
const ZLIB_HEADER: [u8; 2] = [0x78, 0x01];
/// An empty block that is marked as the last.
const DEFLATE_END: [u8; 2] = [0x03, 0x00];

pub(super) fn sections(renderer: Renderer, format: Compression) -> Result<Vec<(usize, Vec<Vec<u8>>)>> {
    let is_debug = |section: &OutputSection| {
        section.name.starts_with(b".debug_") && !section.header.has(SHF_ALLOC) && section.file_size() != 0
    };
    let sections = renderer.image.layout.sections.par_iter().enumerate().filter(|(_, section)| is_debug(section));
    sections.map(|(index, section)| Ok((index, pieces(renderer, section, format)?))).collect()
}

fn pieces(renderer: Renderer, section: &OutputSection, format: Compression) -> Result<Vec<Vec<u8>>> {
    let compress = |part: &Range<u64>| {
        let mut bytes = super::zeroed(part.end - part.start, section)?;
        renderer.render(section, part.start, &mut bytes)?;
        let compressed = match format {
            Compression::Zlib => deflate_blocks(&bytes).map(|blocks| (blocks, adler32(1, &bytes))),
            // A reader takes several frames as it takes one.
            Compression::Zstd => zstd::bulk::compress(&bytes, ZSTD_LEVEL).map(|frame| (frame, 0)),
        };
        let (mut piece, checksum) = compressed.context(|| format!("cannot compress {}", section.display_name()))?;
        piece.shrink_to_fit();
        Ok((piece, checksum))
    };
    let parts = super::parts(renderer, section);
    let (mut pieces, checksums): (Vec<Vec<u8>>, Vec<u32>) = parts.par_iter().map(compress).collect::<Result<_>>()?;

    let kind = if format == Compression::Zlib { ELFCOMPRESS_ZLIB } else { ELFCOMPRESS_ZSTD };
    let mut header = Vec::new();
    append(
        &mut header,
        CompressionHeader { kind, reserved: 0, size: section.header.size, align: section.header.align },
    );
    if format == Compression::Zlib {
        let extend = |sum, (part, own): (&Range<u64>, u32)| adler32_combine(sum, own, part.end - part.start);
        let checksum = parts.iter().zip(checksums).fold(1, extend);
        header.extend(ZLIB_HEADER);
        pieces.push([&DEFLATE_END[..], &checksum.to_be_bytes()].concat());
    }
    pieces.insert(0, header);
    Ok(pieces)
}

/// Blocks that end on a byte boundary, and of which none is marked as the last, so that more can follow.
fn deflate_blocks(bytes: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::new(ZLIB_LEVEL));
    encoder.write_all(bytes)?;
    encoder.flush_finish()
}
