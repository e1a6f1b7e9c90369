//! `.dynsym`, its strings and its two hash tables.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::versions::Versions;
use super::{Role, Spans, Synthetic};
use crate::diagnostics::Result;
use crate::elf::Link;
use crate::elf::image::{Image, Target};
use crate::elf::input::SymbolId;
use crate::elf::raw::*;
use crate::elf::symbols::{Definition, Flags};
use crate::tasks::SmallTasks;

const BLOOM_SHIFT: u32 = 26;
const BLOOM_BITS_PER_SYMBOL: usize = 12;
const SYMBOLS_PER_BUCKET: usize = 4;

#[derive(Clone, Copy)]
struct Entry<'a> {
    id: SymbolId,
    name: &'a [u8],
    /// The GNU hash, if the loader has to find the symbol here.
    hash: Option<u32>,
}

/// The strings that come before the symbols' names.
pub(crate) struct Strings(Vec<u8>);

impl Default for Strings {
    fn default() -> Self {
        Self(vec![0])
    }
}

impl Strings {
    pub fn add(&mut self, text: &[u8]) -> u32 {
        let terminated = [b"\0", text, b"\0"].concat();
        let known = memchr::memmem::find(&self.0[..self.0.len().min(4096)], &terminated);
        known.map_or_else(
            || {
                self.0.extend_from_slice(&terminated[1..]);
                (self.0.len() + 1 - terminated.len()) as u32
            },
            |found| found as u32 + 1,
        )
    }
}

pub(crate) struct DynamicSymbols<'a> {
    /// Without the null symbol. The hashed ones come last, by bucket.
    entries: Vec<Entry<'a>>,
    first_hashed: usize,
    bucket_count: usize,
    strings: Strings,
    /// The leading strings, then each name.
    names: Spans,
    pub versions: Versions,
}

impl<'a> DynamicSymbols<'a> {
    pub fn new(link: &Link<'a>, mut strings: Strings, has_packed_relocations: bool) -> Result<Self> {
        let symbols = &link.symbols;
        let entry = |id: SymbolId| {
            let flags = symbols[id].flags();
            if !flags.contains(Flags::EXPORTED) && !flags.contains(Flags::PREEMPTIBLE | Flags::USED) {
                return None;
            }
            let name = link.inputs.name(id);
            let name = &name[..memchr::memchr(b'@', name).filter(|&at| at > 0).unwrap_or(name.len())];
            let is_found_here = flags.intersects(Flags::EXPORTED | Flags::COPY | Flags::CANONICAL);
            Some(Entry { id, name, hash: is_found_here.then(|| gnu_hash(name)) })
        };
        let mut entries: Vec<Entry> = symbols.imported.iter().copied().filter_map(entry).collect();
        let owned = link.inputs.objects.par_iter().in_small_tasks().zip(&symbols.owned);
        entries.par_extend(
            owned.flat_map_iter(|(object, owned)| owned.iter().filter_map(|&index| entry(object.global_id(index)?))),
        );
        entries.extend(symbols.provided.iter().filter_map(|provided| entry(provided.id)));

        let hashed = entries.iter().filter(|entry| entry.hash.is_some()).count();
        let bucket_count = hashed / SYMBOLS_PER_BUCKET + 1;
        let mut order: Vec<u64> = (0..)
            .zip(&entries)
            .map(|(index, entry): (u64, _)| {
                entry.hash.map_or(0, |hash| u64::from(hash % bucket_count as u32) + 1) << 32 | index
            })
            .collect();
        order.par_sort_unstable();
        let place = |(position, &key): (usize, &u64)| {
            let entry = entries[key as u32 as usize];
            symbols[entry.id].dynamic_index.store(position as u32 + 1, Relaxed);
            entry
        };
        let entries: Vec<Entry> = order.par_iter().with_min_len(4096).enumerate().map(place).collect();
        let versions = Versions::new(link, entries.iter().map(|entry| entry.id), &mut strings, has_packed_relocations)?;
        let names = Spans::of(std::iter::once(strings.0.len()).chain(entries.iter().map(|entry| entry.name.len() + 1)));
        Ok(Self { first_hashed: entries.len() - hashed, entries, bucket_count, strings, names, versions })
    }

    fn bloom_words(&self) -> usize {
        ((self.entries.len() - self.first_hashed) * BLOOM_BITS_PER_SYMBOL / 64).next_power_of_two()
    }

    pub fn sections<'s>(&'s self, link: &Link) -> Vec<Synthetic<'s, 'a>> {
        let count = self.entries.len() + 1;
        let gnu_size = 16 + 8 * self.bloom_words() + 4 * (self.bucket_count + self.entries.len() - self.first_hashed);
        let sysv_size = 4 * (2 + sysv_bucket_count(count) + count);
        let mut sections = vec![
            Synthetic::array(Role::DynamicSymbols, count, |image, index| self.symbol(image, index)).with_info(1),
            Synthetic::parts(Role::DynamicStrings, &self.names, |_, part, out| {
                let text = part.checked_sub(1).map_or(&self.strings.0[..], |index| self.entries[index].name);
                out[..text.len()].copy_from_slice(text);
                Ok(())
            }),
        ];
        let table = |role, size: usize, write: fn(&Self, &mut [u8])| {
            Synthetic::whole(role, size as u64, move |_, out| {
                write(self, out);
                Ok(())
            })
        };
        sections.extend((!link.options.no_gnu_hash).then(|| table(Role::GnuHash, gnu_size, Self::write_gnu_hash)));
        sections.extend((!link.options.no_sysv_hash).then(|| table(Role::SysvHash, sysv_size, Self::write_sysv_hash)));
        sections.extend(self.versions.sections());
        sections
    }

    fn symbol(&self, image: &Image, index: usize) -> Sym {
        let Some(entry) = index.checked_sub(1).map(|index| self.entries[index]) else { return Sym::default() };
        let mut symbol = Sym { name: self.names.start(index) as u32, ..image.global_symbol(entry.id).symbol };
        if symbol.section == SHN_XINDEX {
            // The loader only asks whether the symbol is undefined or absolute.
            symbol.section = 1;
        }
        if image.link.symbols[entry.id].flags().contains(Flags::CANONICAL) {
            // All modules must agree on the function's address, and this one has used the PLT entry's.
            symbol.value = image.plt_address(Target::Global(entry.id));
            symbol.info = symbol.binding() << 4 | STT_FUNC;
            if !matches!(image.link.symbols.definition(entry.id), Definition::Shared { .. }) {
                let role = if image.slots.style.is_split { Role::PltSecond } else { Role::Plt };
                symbol.section =
                    image.layout.placed(role).map_or(1, |plt| image.layout.header_index(plt.section) as u16);
                symbol.size = 0;
            }
        }
        symbol
    }

    fn write_gnu_hash(&self, out: &mut [u8]) {
        let bloom_words = self.bloom_words();
        let (header, rest) = records_mut::<Word>(out).split_at_mut(4);
        let (bloom, rest) = rest.split_at_mut(bloom_words * 2);
        let (buckets, chains) = rest.split_at_mut(self.bucket_count);
        let first = self.first_hashed as u32 + 1;
        header.copy_from_slice(
            &[buckets.len() as u32, first, bloom_words as u32, BLOOM_SHIFT].map(|value| Word { value }),
        );
        let hashes = self.entries[self.first_hashed..].iter().filter_map(|entry| entry.hash);
        for (position, hash) in hashes.enumerate() {
            for bit in [hash % 64, (hash >> BLOOM_SHIFT) % 64] {
                bloom[((hash as usize / 64) & (bloom_words - 1)) * 2 + bit as usize / 32].value |= 1 << (bit % 32);
            }
            // The low bit ends a chain; it is taken back if the next symbol is in the same bucket.
            chains[position].value = hash | 1;
            let bucket = &mut buckets[(hash % self.bucket_count as u32) as usize];
            if bucket.value == 0 {
                bucket.value = first + position as u32;
            } else {
                chains[position - 1].value &= !1;
            }
        }
    }

    fn write_sysv_hash(&self, out: &mut [u8]) {
        let count = self.entries.len() + 1;
        let (header, rest) = records_mut::<Word>(out).split_at_mut(2);
        let (buckets, chains) = rest.split_at_mut(sysv_bucket_count(count));
        header.copy_from_slice(&[buckets.len() as u32, count as u32].map(|value| Word { value }));
        let hashes: Vec<u32> = self.entries.par_iter().with_min_len(1024).map(|entry| sysv_hash(entry.name)).collect();
        for (index, hash) in (1..).zip(hashes) {
            chains[index] =
                std::mem::replace(&mut buckets[hash as usize % sysv_bucket_count(count)], Word { value: index as u32 });
        }
    }
}

fn sysv_bucket_count(symbols: usize) -> usize {
    (symbols / 2) | 1
}

fn gnu_hash(name: &[u8]) -> u32 {
    // Four bytes a step shortens the chain of dependent multiplications.
    let (quads, rest) = name.as_chunks::<4>();
    let step = |hash: u32, &byte: &u8| hash.wrapping_mul(33).wrapping_add(byte.into());
    let hash = quads
        .iter()
        .fold(5381u32, |hash, quad| hash.wrapping_mul(33u32.pow(4)).wrapping_add(quad.iter().fold(0, step)));
    rest.iter().fold(hash, step)
}

pub(super) fn sysv_hash(name: &[u8]) -> u32 {
    name.iter().fold(0u32, |hash, &byte| {
        let hash = (hash << 4).wrapping_add(byte.into());
        (hash ^ (hash >> 24 & 0xf0)) & 0x0fff_ffff
    })
}
