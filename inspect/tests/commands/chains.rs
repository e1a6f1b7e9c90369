//! The pointer formats that no linker here writes. A library that lld chained is rewritten into each of them, by the
//! bit positions in Apple's `fixup-chains.h`.

use ktest::{Trial, trial};
use object::read::macho::{MachOFile64, Segment};
use object::{Endianness, Object};

use crate::targets::{compile, declarations, expected, link_macho};
use crate::{images, named};

const ARM64E: u16 = 1;
const OFFSET_64: u16 = 6;
const ARM64E_USERLAND: u16 = 9;
const ARM64E_USERLAND24: u16 = 12;

pub fn trials() -> Vec<Trial> {
    vec![trial("chains::every_64_bit_format", &["swift", "ld64.lld"], every_format)]
}

fn every_format() {
    let scratch = compile("arm64-apple-macos13");
    // An executable's addresses differ from its offsets, which the formats tell apart.
    link_macho(&scratch, "arm64", "-fixup_chains -execute -e _$s6Shapes4ViewC4drawyyF -o plain");
    let original = images("types --witnesses", scratch.join("plain"))[0].take();
    assert_eq!(named(&original["types"], "Shapes.View")["layout_source"], "recorded");
    for format in [OFFSET_64, ARM64E, ARM64E_USERLAND, ARM64E_USERLAND24] {
        for signed in [false, true] {
            let file = scratch.write("rewritten", rewrite(&scratch.read("plain"), format, signed));
            assert_eq!(declarations(&file), expected());
            let image = &images("types", &file)[0];
            assert_eq!(
                (&image["types"], &image["conformances"]),
                (&original["types"], &original["conformances"]),
                "{format}"
            );
        }
    }
}

fn rewrite(original: &[u8], format: u16, signed: bool) -> Vec<u8> {
    const BASE: u64 = 1 << 32;
    let file = MachOFile64::<Endianness>::parse(original).unwrap();
    let endian = file.endian();
    let mut commands = file.macho_load_commands().unwrap();
    let command =
        std::iter::from_fn(|| commands.next().unwrap()).find_map(|command| command.dyld_chained_fixups().unwrap());
    let mut rewritten = original.to_vec();
    for starts in command.unwrap().chained_fixups(endian, original).unwrap().segments(endian).unwrap() {
        let starts = starts.unwrap();
        let field = std::ptr::from_ref(&starts.header().pointer_format).addr() - original.as_ptr().addr();
        assert_eq!(original[field], 2, "lld writes DYLD_CHAINED_PTR_64");
        rewritten[field] = format as u8;
        let segment = file.segments().nth(starts.index() as usize).unwrap().macho_segment();
        for fixup in starts.fixups(endian, BASE, segment.data(endian, original).unwrap()) {
            let place = (segment.fileoff(endian) + fixup.unwrap().0) as usize;
            let old = u64::from_le_bytes(original[place..place + 8].try_into().unwrap());
            let (is_bind, next, ordinal, addend) =
                (old >> 63 == 1, old >> 51 & 0xfff, old & 0xff_ffff, old >> 24 & 0xff);
            let offset = (old & 0xf_ffff_ffff).wrapping_sub(BASE);
            let signature = 1 << 63 | 2 << 49 | 1 << 48 | 0xae86 << 32;
            let new = match (format, is_bind) {
                (OFFSET_64, true) => old,
                (OFFSET_64, false) => old - BASE,
                (_, true) if signed && addend == 0 => 1 << 62 | (next / 2) << 51 | signature | ordinal,
                (_, true) => 1 << 62 | (next / 2) << 51 | addend << 32 | ordinal,
                (_, false) if signed => (next / 2) << 51 | signature | offset,
                (ARM64E, false) => (next / 2) << 51 | (offset + BASE),
                (_, false) => (next / 2) << 51 | offset,
            };
            rewritten[place..place + 8].copy_from_slice(&new.to_le_bytes());
        }
    }
    rewritten
}
