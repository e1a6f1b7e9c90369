//! Finds descriptors in an ELF file that has lost its section headers.
//!
//! Only start-up code knows where the lists are then, so each word is tried as a descriptor. One is believed if its
//! flags, its name and every parent up to the module are well formed.

use kabi::metadata::stable::{
    ConformanceDescriptor, ContextDescriptor, ContextFlags, ContextKind, ModuleDescriptor, TypeReferenceKind,
};

use super::descriptors::Listing;
use crate::image::{Memory, Slot};

const MAX_NESTING: usize = 64;

pub(super) fn find_descriptors(memory: &Memory<'_>) -> Listing {
    let mut listing = Listing::default();
    memory.for_each_u32(|address, word| {
        let flags = ContextFlags(word);
        let list = match flags.kind() {
            _ if word & 0xff00 != 0 => return,
            ContextKind::STRUCT | ContextKind::ENUM | ContextKind::CLASS => &mut listing.types,
            ContextKind::PROTOCOL if flags.is_unique() => &mut listing.protocols,
            _ => return,
        };
        if is_context(memory, address) == Some(true) {
            list.push(address);
        }
    });
    if listing.types.is_empty() && listing.protocols.is_empty() && !memory.imports_swift() {
        return listing;
    }
    let is_among = |address: u64, list: &[u64], suffix| {
        memory.import(address).map_or_else(|| list.binary_search(&address).is_ok(), |symbol| symbol.ends_with(suffix))
    };
    let is_conformance = |address: u64| {
        let descriptor: ConformanceDescriptor<Slot> = memory.read(address).ok()?;
        let target = memory.follow(descriptor.conforming_type).ok()?;
        let conforming = match descriptor.flags.type_reference() {
            TypeReferenceKind::DESCRIPTOR => target,
            _ => memory.pointer(target).ok()?,
        };
        let protocol = memory.follow_indirect(descriptor.protocol).ok()?;
        let is_type = is_among(conforming, &listing.types, "Mn") || conforming == protocol;
        Some(is_type && is_among(protocol, &listing.protocols, "Mp"))
    };
    let mut conformances = Vec::new();
    memory.for_each_u32(|address, flags| {
        // The flags come last, and these bits are clear in them.
        if flags & 0xf0f0_e037 == 0 && address >= 12 && is_conformance(address - 12) == Some(true) {
            conformances.push(address - 12);
        }
    });
    Listing { conformances, ..listing }
}

fn is_context(memory: &Memory<'_>, mut address: u64) -> Option<bool> {
    for _ in 0..MAX_NESTING {
        let ContextDescriptor { flags, parent } = memory.read::<ContextDescriptor<Slot>>(address).ok()?;
        let has_name = || {
            let name = memory.read::<ModuleDescriptor<Slot>>(address).and_then(|named| memory.follow(named.name));
            let name = name.and_then(|name| memory.string_bytes(name)).ok().and_then(|name| str::from_utf8(name).ok());
            name.is_some_and(|name| !name.is_empty() && !name.contains(char::is_control))
        };
        let parent = memory.follow_indirect(parent).ok()?;
        match flags.kind() {
            _ if flags.0 & 0xff00 != 0 || !address.is_multiple_of(4) => return None,
            ContextKind::MODULE => {
                return Some(flags.0 == 0 && parent == 0 && has_name() && is_module_name(memory, address)?);
            }
            ContextKind::EXTENSION | ContextKind::ANONYMOUS => {}
            ContextKind::STRUCT | ContextKind::ENUM | ContextKind::CLASS | ContextKind::PROTOCOL if has_name() => {}
            _ => return None,
        }
        if let Some(symbol) = memory.import(parent) {
            return Some(symbol.ends_with("Mn"));
        }
        address = parent;
    }
    None
}

/// A module's name is an identifier.
fn is_module_name(memory: &Memory<'_>, module: u64) -> Option<bool> {
    let address = memory.follow(memory.read::<ModuleDescriptor<Slot>>(module).ok()?.name).ok()?;
    let name = memory.string(address).ok()?;
    Some(!name.starts_with(|c: char| c.is_ascii_digit()) && name.chars().all(|c| c.is_alphanumeric() || c == '_'))
}
