//! `--compress-debug-sections`. Each part of a section is compressed alone, and the results are joined into one stream.

use std::io::Write;

use rayon::prelude::*;
use zlib_rs::adler32::{adler32, adler32_combine};

use crate::diagnostics::{Context, Result};
use crate::elf::layout::OutputSection;
use crate::elf::options::Compression;
use crate::elf::raw::*;
use crate::elf::write::Renderer;

/// Level 1 of this zlib uses fixed codes only, and its output is a third larger.
const ZLIB_LEVEL: u8 = 2;
const ZSTD_LEVEL: u8 = 3;
const ZLIB_HEADER: [u8; 2] = [0x78, 0x01];
/// An empty block that is marked as the last.
const DEFLATE_END: [u8; 2] = [0x03, 0x00];

/// A section's index in the layout, its format, and the pieces of its new bytes.
pub(super) type Compressed = (usize, Compression, Vec<Vec<u8>>);

pub(super) fn sections(renderer: Renderer) -> Result<Vec<Compressed>> {
    let options = renderer.image.link.options;
    let compress = |(index, section): (usize, &OutputSection)| {
        let is_debug = section.name.starts_with(b".debug_");
        let rule = options.compress_sections.iter().rev().find(|(glob, ..)| glob.matches(section.name));
        let (format, level) = rule.map_or((options.compress_debug.filter(|_| is_debug), None), |rule| (rule.1, rule.2));
        // Readers know the older form only under the names of debug sections, and no form of the symbol table.
        let format = format.map(|own| if own == Compression::ZlibGnu && !is_debug { Compression::Zlib } else { own });
        let is_plain =
            !section.header.has(SHF_ALLOC) && section.header.kind == SHT_PROGBITS && section.file_size() != 0;
        format.filter(|_| is_plain).map(|format| Ok((index, format, pieces(renderer, section, format, level)?)))
    };
    renderer.image.layout.sections.par_iter().enumerate().filter_map(compress).collect()
}

fn pieces(renderer: Renderer, section: &OutputSection, format: Compression, level: Option<u8>) -> Result<Vec<Vec<u8>>> {
    let compress = |_, bytes: &[u8]| {
        let compressed = match format {
            // A reader takes several frames as it takes one.
            Compression::Zstd => {
                zstd::bulk::compress(bytes, level.unwrap_or(ZSTD_LEVEL).into()).map(|frame| (frame, 0))
            }
            _ => deflate_blocks(bytes, level.unwrap_or(ZLIB_LEVEL)).map(|blocks| (blocks, adler32(1, bytes))),
        };
        let (mut piece, checksum) = compressed.context(|| format!("cannot compress {}", section.display_name()))?;
        piece.shrink_to_fit();
        Ok((piece, (checksum, bytes.len() as u64)))
    };
    let (mut pieces, checksums): (Vec<_>, Vec<_>) = super::each_part(renderer, section, compress)?.into_iter().unzip();

    let SectionHeader { size, align, .. } = section.header;
    let standard = |kind| bytemuck::bytes_of(&CompressionHeader { kind, reserved: 0, size, align }).to_vec();
    let mut header = match format {
        Compression::Zlib => standard(ELFCOMPRESS_ZLIB),
        Compression::ZlibGnu => [&b"ZLIB"[..], &size.to_be_bytes()].concat(),
        Compression::Zstd => standard(ELFCOMPRESS_ZSTD),
    };
    if format != Compression::Zstd {
        let checksum = checksums.into_iter().fold(1, |sum, (own, length)| adler32_combine(sum, own, length));
        header.extend(ZLIB_HEADER);
        pieces.push([&DEFLATE_END[..], &checksum.to_be_bytes()].concat());
    }
    pieces.insert(0, header);
    Ok(pieces)
}

/// Blocks that end on a byte boundary, and of which none is marked as the last, so that more can follow.
fn deflate_blocks(bytes: &[u8], level: u8) -> std::io::Result<Vec<u8>> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::new(level.into()));
    encoder.write_all(bytes)?;
    encoder.flush_finish()
}
