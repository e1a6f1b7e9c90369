//! The pointer formats that no linker here writes. What lld linked is rewritten into each of them, by the
//! bit positions in Apple's `fixup-chains.h`.

use std::collections::BTreeMap;

use ktest::{Scratch, Trial, trial};
use object::read::macho::{MachOFile64, Segment};
use object::{Endianness, Object, ObjectSegment};

use crate::targets::{compile, declarations, expected, link_macho};
use crate::{column, images, named};

const ARM64E: u16 = 1;
const OFFSET_64: u16 = 6;
const ARM64E_USERLAND: u16 = 9;
const ARM64E_USERLAND24: u16 = 12;

pub fn trials() -> Vec<Trial> {
    let needs = ["swift", "ld64.lld", "llvm-objdump"];
    vec![
        trial("chains::every_64_bit_format", &needs[..2], every_format),
        trial("chains::threaded_binds", &needs, threaded_binds),
        trial("chains::thirty_two_bits", &needs, thirty_two_bits),
    ]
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

/// A library that lld gave rebase and bind opcodes, on its way to another encoding.
struct Library {
    scratch: Scratch,
    bytes: Vec<u8>,
    /// The address of each pointer, which is its offset too, with the number and the addend of any import.
    pointers: BTreeMap<usize, Option<(u64, u64)>>,
    imports: Vec<String>,
    /// The addresses of each segment's bytes.
    segments: Vec<std::ops::Range<usize>>,
}

impl Library {
    fn link(target: &str, platform: &str) -> Self {
        let scratch = compile(target);
        let linker =
            scratch.tool("ld64.lld").words("Shapes.o -o plain -dylib -undefined dynamic_lookup -no_fixup_chains");
        linker.words(platform).run();
        let (mut pointers, mut imports) = (BTreeMap::new(), Vec::new());
        for line in scratch.tool("llvm-objdump").words("--macho --rebase --bind plain").read().lines() {
            let words: Vec<_> = line.split_whitespace().collect();
            let Some(address) = words.get(2).and_then(|word| word.strip_prefix("0x")) else { continue };
            let import = words.get(6).map(|name| {
                imports.push(name.to_string());
                (imports.len() as u64 - 1, words[4].parse().unwrap())
            });
            pointers.insert(usize::from_str_radix(address, 16).unwrap(), import);
        }
        let bytes = scratch.read("plain");
        let file = object::File::parse(bytes.as_slice()).unwrap();
        let ranges = file.segments().map(|segment| segment.file_range());
        let segments = ranges.map(|(start, size)| start as usize..(start + size) as usize).collect();
        Self { scratch, bytes, pointers, imports, segments }
    }

    fn word(&self, at: usize) -> u64 {
        u32::from_le_bytes(self.bytes[at..at + 4].try_into().unwrap()).into()
    }

    /// Appends a table, and points a field of `LC_DYLD_INFO_ONLY` at it. That command becomes `command`.
    fn check(mut self, command: u32, field: usize, table: &[u8]) {
        let at = self.bytes.windows(8).position(|bytes| bytes == [0x22, 0, 0, 0x80, 48, 0, 0, 0]).unwrap();
        for (at, value) in [(at, command), (at + field, self.bytes.len() as u32), (at + field + 4, table.len() as u32)]
        {
            self.bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
        }
        let rewritten = self.scratch.write("rewritten", [&self.bytes, table].concat());
        assert_eq!(declarations(&rewritten), expected());
        let [before, after] =
            [self.scratch.join("plain"), rewritten].map(|file| images("types --layouts-from binary", file));
        assert_eq!(named(&after[0]["types"], "Shapes.View")["layout_source"], "recorded");
        for key in ["size", "alignment", "fields"] {
            assert_eq!(column(&after[0]["types"], key), column(&before[0]["types"], key));
        }
    }
}

fn uleb128(number: usize) -> [u8; 3] {
    [number as u8 | 0x80, (number >> 7) as u8 | 0x80, (number >> 14) as u8]
}

fn threaded_binds() {
    let mut library = Library::link("arm64-apple-macos13", "-arch arm64 -platform_version macos 13 13");
    let mut opcodes = [&[0x11, 0xd0][..], &uleb128(library.imports.len())].concat();
    library.imports.iter().for_each(|name| opcodes.extend([b"\x40", name.as_bytes(), b"\0\x90"].concat()));
    for (number, segment) in library.segments.clone().into_iter().enumerate() {
        let chain: Vec<_> = library.pointers.range(segment.clone()).map(|(&at, &import)| (at, import)).collect();
        for (index, &(at, import)) in chain.iter().enumerate() {
            let next = chain.get(index + 1).map_or(0, |next| (next.0 - at) as u64 / 8);
            let value = import.map_or(library.word(at), |(ordinal, addend)| 1 << 62 | addend << 32 | ordinal);
            library.bytes[at..at + 8].copy_from_slice(&(value | next << 51).to_le_bytes());
        }
        if let Some((first, _)) = chain.first() {
            opcodes.extend([&[0x70 | number as u8][..], &uleb128(first - segment.start), &[0xd1]].concat());
        }
    }
    library.check(0x8000_0022, 16, &opcodes);
}

/// A 32-bit chain cannot skip far, so linkers lead it through small integers. This one takes in every one.
fn thirty_two_bits() {
    const LAST_POINTER: u64 = 0x10_0000;
    const BIAS: u64 = (0x400_0000 + LAST_POINTER) / 2;
    let mut library = Library::link("arm64_32-apple-watchos8", "-arch arm64_32 -platform_version watchos 8 8");
    let words = |words: &[usize]| words.iter().flat_map(|&word| (word as u32).to_le_bytes()).collect::<Vec<_>>();
    let (mut offsets, mut starts) = (vec![library.segments.len()], Vec::new());
    for segment in library.segments.clone() {
        let places: Vec<_> = library.pointers.range(segment.clone()).map(|(&at, _)| at).collect();
        let Some((&first, &last)) = places.first().zip(places.last()) else {
            offsets.push(0);
            continue;
        };
        let is_link = |at: &usize| library.pointers.contains_key(at) || library.word(*at) < LAST_POINTER;
        let chain: Vec<_> = (first..=last).step_by(4).filter(is_link).collect();
        for (index, &at) in chain.iter().enumerate() {
            let next = chain.get(index + 1).map_or(0, |next| (next - at) as u64 / 4);
            let value = match library.pointers.get(&at) {
                Some(Some((ordinal, addend))) => 1 << 31 | addend << 20 | ordinal,
                Some(None) => library.word(at),
                None => library.word(at) + BIAS,
            };
            library.bytes[at..at + 4].copy_from_slice(&((value | next << 26) as u32).to_le_bytes());
        }
        // One page of 16 KiB in format 3, and where its chain starts.
        offsets.push(4 * (1 + library.segments.len()) + starts.len());
        starts.extend(words(&[
            24,
            3 << 16 | 0x4000,
            segment.start,
            0,
            LAST_POINTER as usize,
            (first - segment.start) << 16 | 1,
        ]));
    }
    let (mut imports, mut names) = (Vec::new(), Vec::new());
    for name in &library.imports {
        imports.push(names.len() << 9 | 1);
        names.extend(name.bytes().chain([0]));
    }
    let starts = [words(&offsets), starts].concat();
    let imports_at = 32 + starts.len();
    let header = words(&[0, 32, imports_at, imports_at + 4 * imports.len(), imports.len(), 1, 0, 0]);
    library.check(0x8000_0034, 8, &[header, starts, words(&imports), names].concat());
}
