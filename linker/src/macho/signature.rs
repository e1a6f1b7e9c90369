//! The ad-hoc code signature: a hash of each page, without which Apple silicon runs nothing. Its fields are big-endian.

use std::os::unix::ffi::OsStrExt;

use sha2::{Digest, Sha256};

use super::encode::Encode;
use super::layout::Image;
use super::options::OutputKind;
use super::target::Cpu;

pub(super) const PAGE_SIZE: usize = 4096;

pub(super) type PageHash = [u8; 32];

/// The outer blob's header and its one index entry, padded.
const DIRECTORY_OFFSET: usize = 24;
const DIRECTORY_HEADER_SIZE: usize = 88;

pub(super) fn is_wanted(image: &Image) -> bool {
    let (cpu, platform) = (image.target().arch.cpu, image.target().deployment.platform);
    // Programs for devices need a real signature, which replaces this one anyway.
    image.options().sign.unwrap_or(cpu == Cpu::Arm64 && !platform.is_encrypted)
}

pub(super) fn hash(page: &[u8]) -> PageHash {
    Sha256::digest(page).into()
}

fn identifier<'a>(image: &Image<'_, 'a>) -> &'a [u8] {
    image.options().final_path().file_name().map_or(b"a.out", OsStrExt::as_bytes)
}

fn hashes_offset(image: &Image) -> usize {
    (DIRECTORY_OFFSET + DIRECTORY_HEADER_SIZE + identifier(image).len() + 1).next_multiple_of(16)
}

/// The size of the signature of `signed_size` bytes.
pub(super) fn size(image: &Image, signed_size: u64) -> u64 {
    hashes_offset(image) as u64 + signed_size.div_ceil(PAGE_SIZE as u64) * size_of::<PageHash>() as u64
}

pub(super) fn contents(image: &Image, signed_size: u64, hashes: &[PageHash]) -> Vec<u8> {
    const EMBEDDED_SIGNATURE: u32 = 0xfade_0cc0;
    const CODE_DIRECTORY: u32 = 0xfade_0c02;
    const VERSION_WITH_EXECUTABLE_SEGMENT: u32 = 0x20400;
    // The second flag lets `codesign` replace the signature without `--force`.
    const AD_HOC_AND_LINKER_SIGNED: u32 = 0x2_0002;
    const SHA_256: u8 = 2;
    let (size, start) = (size(image, signed_size) as u32, DIRECTORY_OFFSET as u32);
    let sizes = u32::from_be_bytes([size_of::<PageHash>() as u8, SHA_256, 0, PAGE_SIZE.ilog2() as u8]);
    let outer = [EMBEDDED_SIGNATURE, size, 1, 0, start, 0];
    let directory = [CODE_DIRECTORY, size - start, VERSION_WITH_EXECUTABLE_SEGMENT, AD_HOC_AND_LINKER_SIGNED];
    let offsets = [hashes_offset(image) as u32 - start, DIRECTORY_HEADER_SIZE as u32];
    let counts = [0, hashes.len() as u32, signed_size as u32, sizes];
    let mut out: Vec<u8> =
        [&outer[..], &directory, &offsets, &counts, &[0; 6]].concat().into_iter().flat_map(u32::to_be_bytes).collect();
    let is_main = image.options().kind == OutputKind::Executable;
    out.extend([0, image.text_segment().file_size, is_main.into()].into_iter().flat_map(u64::to_be_bytes));
    out.string(identifier(image));
    out.pad_to(16);
    out.extend_from_slice(hashes.as_flattened());
    out
}
