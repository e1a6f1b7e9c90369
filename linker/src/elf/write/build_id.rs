//! The build id: a hash of the hashes of the output's chunks, taken while its own bytes are zero.

use std::io::Read;

use crate::diagnostics::{Context, Result};
use crate::elf::image::Image;
use crate::elf::options::BuildId;
use crate::elf::synthetic::Role;
use crate::elf::synthetic::notes::NOTE_DATA_OFFSET;
use crate::output::OutputFile;

pub(crate) fn of_chunk(style: &BuildId, bytes: &[u8]) -> [u8; 32] {
    match style {
        BuildId::Fast(_) => bytemuck::cast([twox_hash::XxHash3_128::oneshot(bytes).to_le_bytes(), [0; 16]]),
        BuildId::Strong(_) => blake3::hash(bytes).into(),
        _ => [0; 32],
    }
}

pub(crate) fn combine(style: &BuildId, chunks: &[[u8; 32]]) -> Result<Vec<u8>> {
    Ok(match style {
        BuildId::Given(bytes) => bytes.clone(),
        BuildId::Uuid => random_uuid().context(|| "cannot read /dev/urandom")?.to_vec(),
        style => blake3::hash(chunks.as_flattened()).as_bytes()[..style.size()].to_vec(),
    })
}

pub(super) fn write(image: &Image, chunks: &[[u8; 32]], output: &OutputFile) -> Result<()> {
    let Some(note) = image.layout.placed(Role::BuildId) else { return Ok(()) };
    let section = &image.layout.sections[note.section];
    if section.index == 0 || section.file_size() == 0 {
        return Ok(());
    }
    let id = combine(&image.link.options.build_id, chunks)?;
    output.write_at(section.header.offset + note.address.wrapping_sub(section.header.address) + NOTE_DATA_OFFSET, &id)
}

fn random_uuid() -> std::io::Result<[u8; 16]> {
    let mut bytes = [0; 16];
    std::fs::File::open("/dev/urandom")?.read_exact(&mut bytes)?;
    // Version 4, variant 1.
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
    Ok(bytes)
}
