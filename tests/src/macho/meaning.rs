//! Says what an address stands for, in words that do not depend on where a linker put things: a symbol and
//! an offset, the text of a literal, or what a stub, a thunk or a GOT slot leads to.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use object::macho;

use super::image::{Bind, Image, Section};
use super::{Cpu, map};

/// The stretch of a section from one symbol to the next.
pub(super) struct Piece<'a> {
    pub name: String,
    pub section: &'a Section,
    pub addresses: Range<u64>,
}

pub(super) struct Meaning<'a> {
    pub image: &'a Image,
    /// By start address.
    pub pieces: BTreeMap<u64, Piece<'a>>,
}

/// How the contents of a section are identified.
#[derive(PartialEq)]
pub(super) enum Role {
    /// By symbol.
    Named,
    String,
    Literal(usize),
    /// By the pointer at this offset in each record of this size.
    Pointers {
        size: u64,
        offset: u64,
    },
    Stubs,
    /// Tables that each linker builds in its own way, and that are compared through their readers.
    Tables,
}

pub(super) fn role(section: &Section) -> Role {
    match (section.flags.typ(), section.name.split_once(',').unwrap_or_default().1) {
        (macho::S_CSTRING_LITERALS, _) => Role::String,
        (macho::S_4BYTE_LITERALS, _) => Role::Literal(4),
        (macho::S_8BYTE_LITERALS, _) => Role::Literal(8),
        (macho::S_16BYTE_LITERALS, _) | (_, "__literals") => Role::Literal(16),
        (macho::S_SYMBOL_STUBS, _) => Role::Stubs,
        (_, "__cfstring") => Role::Pointers { size: 32, offset: 16 },
        (
            macho::S_NON_LAZY_SYMBOL_POINTERS
            | macho::S_LAZY_SYMBOL_POINTERS
            | macho::S_THREAD_LOCAL_VARIABLE_POINTERS
            | macho::S_LITERAL_POINTERS,
            _,
        ) => Role::Pointers { size: 8, offset: 0 },
        (macho::S_INIT_FUNC_OFFSETS, _)
        | (_, "__stub_helper" | "__unwind_info" | "__eh_frame" | "__objc_imageinfo") => Role::Tables,
        _ => Role::Named,
    }
}

/// Whether a symbol marks something that a linker is free to make or to leave out.
pub(super) fn is_linker_detail(name: &str) -> bool {
    name.ends_with("__dyld_private") || name == "dyld_stub_binder" || is_thunk(name)
}

fn is_thunk(name: &str) -> bool {
    name.contains(".thunk.")
}

/// The page that an arm64 `adrp` at `address` computes.
pub(super) fn adrp_page(instruction: u32, address: u64) -> Option<u64> {
    let pages = (((instruction >> 5 & 0x7_ffff) << 2 | instruction >> 29 & 3) << 11) as i32 >> 11;
    (instruction & 0x9f00_0000 == 0x9000_0000).then(|| (address & !0xfff).wrapping_add_signed(i64::from(pages) << 12))
}

/// The immediate of an arm64 `add`, load or store, in bytes.
pub(super) fn page_offset(instruction: u32) -> Option<u64> {
    let immediate = u64::from(instruction >> 10 & 0xfff);
    match instruction {
        _ if instruction & 0x7fc0_0000 == 0x1100_0000 => Some(immediate),
        _ if instruction & 0x3f80_0000 == 0x3d80_0000 => Some(immediate << 4),
        _ if instruction & 0x3b00_0000 == 0x3900_0000 => Some(immediate << (instruction >> 30)),
        _ => None,
    }
}

impl<'a> Meaning<'a> {
    pub fn new(image: &'a Image) -> Meaning<'a> {
        let labels = map::labels(image);
        let mut counts: HashMap<&str, u32> = HashMap::new();
        let symbols = || image.symbols.iter().filter(|symbol| symbol.is_in_section());
        symbols().for_each(|symbol| *counts.entry(&symbol.name).or_default() += 1);
        let mut starts: BTreeMap<u64, (&Section, String)> = BTreeMap::new();
        for symbol in symbols() {
            let section = image.sections.get(usize::from(symbol.section).wrapping_sub(1));
            if let Some(section) = section.filter(|s| role(s) == Role::Named && s.addresses.contains(&symbol.value)) {
                let name = match labels.get(&symbol.value) {
                    Some(label) if counts[&*symbol.name] > 1 => format!("{} in {}", symbol.name, label.file),
                    _ => symbol.name.clone(),
                };
                let start = starts.entry(symbol.value).or_insert((section, name.clone()));
                start.1 = name.min(std::mem::take(&mut start.1));
            }
        }
        for (&address, label) in &labels {
            if let Some(section) = image.section_at(address).filter(|section| role(section) == Role::Named) {
                starts.entry(address).or_insert_with(|| (section, format!("{} in {}", label.name, label.file)));
            }
        }
        for section in image.sections.iter().filter(|s| role(s) == Role::Named && !s.addresses.is_empty()) {
            starts.entry(section.addresses.start).or_insert((section, section.name.clone()));
        }
        let mut uses: HashMap<&str, u32> = HashMap::new();
        let mut pieces = BTreeMap::new();
        for (&start, &(section, ref name)) in &starts {
            let next = starts.range(start + 1..).next().map_or(u64::MAX, |(&next, _)| next);
            let count = uses.entry(name).and_modify(|count| *count += 1).or_insert(1);
            let name = if *count == 1 { name.to_owned() } else { format!("{name}#{count}") };
            pieces.insert(start, Piece { name, section, addresses: start..next.min(section.addresses.end) });
        }
        Meaning { image, pieces }
    }

    /// What lies at `address`.
    pub fn place(&self, address: u64) -> String {
        // A tag in the top byte is no part of the address.
        if address >> 56 != 0 {
            return format!("{} tagged {:#x}", self.place(address << 8 >> 8), address >> 56);
        }
        let image = self.image;
        let Some(section) = image.section_at(address) else {
            return match self.end_of_piece(address) {
                _ if address == image.base => "header".into(),
                Some(end) => end,
                None => format!("nowhere ({address:#x})"),
            };
        };
        match role(section) {
            Role::String => format!("{:?}", image.string_at(address)),
            Role::Literal(size) => {
                // ld64.lld keeps literals of all sizes in one section, so only the first word is certain.
                format!("literal {:02x?}", &image.bytes_from(address)[..size.min(4)])
            }
            Role::Pointers { size, offset } => {
                let within = (address - section.addresses.start) % size;
                format!("slot of {}+{within}", self.pointer(address - within + offset))
            }
            Role::Stubs => self.stub_slot(address).map_or("broken stub".into(), |slot| self.pointer(slot)),
            Role::Tables => section.name.clone(),
            Role::Named => match self.pieces.range(..=address).next_back() {
                Some((&start, piece)) if start == address && is_thunk(&piece.name) => {
                    self.page_and_offset(address).map_or("broken thunk".into(), |target| self.place(target))
                }
                Some((&start, piece)) if start == address => piece.name.clone(),
                Some((&start, piece)) => format!("{}+{:#x}", piece.name, address - start),
                None => section.name.clone(),
            },
        }
    }

    /// Every reading of `address`: it may also be the end of what lies before it, or an empty section.
    pub fn readings(&self, address: u64) -> Vec<String> {
        // Only a call leads to a stub, although the first stub lies at the end of the last function.
        if self.image.section_at(address).is_some_and(|section| role(section) == Role::Stubs) {
            return vec![self.place(address)];
        }
        let empty = self.image.sections.iter().filter(|section| section.addresses == (address..address));
        [self.place(address)]
            .into_iter()
            .chain(self.end_of_piece(address))
            .chain(empty.map(|s| s.name.clone()))
            .collect()
    }

    fn end_of_piece(&self, address: u64) -> Option<String> {
        let (_, piece) = self.pieces.range(..address).next_back()?;
        (piece.addresses.end == address).then(|| format!("{}+{:#x}", piece.name, address - piece.addresses.start))
    }

    /// What the pointer in `slot` holds once the program is loaded.
    pub fn pointer(&self, slot: u64) -> String {
        let Some(fixup) = self.image.fixups.get(&slot) else {
            return format!("constant {:#x}", self.image.u64_at(slot).unwrap_or_default());
        };
        let bind = fixup.weak_bind.as_ref().or(fixup.bind.as_ref()).or(fixup.lazy_bind.as_ref().map(|lazy| &lazy.1));
        bind.map_or_else(|| self.place(fixup.rebase.unwrap_or_default()), |bind| self.import(bind))
    }

    fn import(&self, Bind { ordinal, name, addend, weak_import }: &Bind) -> String {
        let weak = if *weak_import { "optional " } else { "" };
        format!("{weak}{name}{addend:+} from {}", self.library(*ordinal))
    }

    pub fn library(&self, ordinal: i32) -> String {
        let library = usize::try_from(ordinal - 1).ok().and_then(|index| self.image.libraries.get(index));
        library.map_or_else(|| format!("{:?}", macho::BindDylib(ordinal)), |library| library.name.clone())
    }

    /// The pointer that the stub at `address` jumps through.
    pub fn stub_slot(&self, address: u64) -> Option<u64> {
        match self.image.cpu {
            Cpu::Arm64 if self.image.u32_at(address + 8).ok()? == 0xd61f_0200 => self.page_and_offset(address),
            Cpu::X86_64 if self.image.u16_at(address).ok()? == 0x25ff => {
                Some((address + 6).wrapping_add_signed((self.image.u32_at(address + 2).ok()? as i32).into()))
            }
            _ => None,
        }
    }

    fn page_and_offset(&self, address: u64) -> Option<u64> {
        let page = adrp_page(self.image.u32_at(address).ok()?, address)?;
        Some(page + page_offset(self.image.u32_at(address + 4).ok()?)?)
    }
}
