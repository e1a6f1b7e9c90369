//! Decodes an image that has a tree of context descriptors: Swift 4.2 and the stable ABI.

use foldhash::HashSet;
use kabi::metadata::SwiftSection;
use kabi::metadata::stable::{ContextDescriptor, ContextKind, TypeDescriptor};

use super::decoder::Decoder;
use super::model::Era;
use super::reflection::walk;
use crate::image::Slot;

/// The addresses of the descriptors that an image lists.
#[derive(Default)]
pub(super) struct Listing {
    pub types: Vec<u64>,
    pub protocols: Vec<u64>,
    pub conformances: Vec<u64>,
}

impl Decoder<'_, '_> {
    /// Reads the sections of references to descriptors.
    pub fn listing(&mut self) -> Listing {
        let mut types = self.references(SwiftSection::Types, "type record");
        types.extend(self.references(SwiftSection::NoncopyableTypes, "type record"));
        Listing {
            types,
            protocols: self.references(SwiftSection::Protocols, "protocol record"),
            conformances: self.references(SwiftSection::Conformances, "conformance record"),
        }
    }

    fn references(&mut self, section: SwiftSection, what: &str) -> Vec<u64> {
        let memory = self.memory;
        let mut targets = Vec::new();
        walk(memory, self.sections(section), |address, _| {
            let target = self.attempt(what, address, |_| {
                let target = memory.maybe_indirect(memory.relative(address)? & !2)?;
                // A record may lead, through the GOT, to a descriptor that another image has and lists.
                if memory.import(target).is_some() { Ok(None) } else { memory.bytes(target).map(|_| Some(target)) }
            });
            targets.extend(target.flatten());
            Some(address + 4)
        });
        targets
    }

    fn index_accessors(&mut self, descriptors: &[u64]) {
        let memory = self.memory;
        let entry = |&address: &u64| {
            let descriptor = memory.read::<TypeDescriptor<Slot>>(address).ok()?;
            Some((memory.follow(descriptor.accessor).ok()?, address)).filter(|_| !descriptor.flags.is_generic())
        };
        self.names.accessors = descriptors.iter().filter_map(entry).collect();
    }

    /// Decodes what is listed, and what that mentions.
    pub fn decode_descriptors(&mut self, listing: &Listing) {
        let (mut done, mut reflected) = (HashSet::default(), HashSet::default());
        self.index_accessors(&listing.types);
        // A descriptor that several objects had is listed once for each, and so it is here.
        for &address in &listing.types {
            done.insert(address);
            // Builds that allow dynamic replacement list their opaque types here too. Naming one queues it.
            let descriptor = self.memory.read::<ContextDescriptor<Slot>>(address);
            if descriptor.is_ok_and(|descriptor| descriptor.flags.kind() == ContextKind::OPAQUE_TYPE) {
                self.attempt("opaque type descriptor", address, |this| {
                    this.names.context(&mut this.unit.tree, address)
                });
                continue;
            }
            let declared = self.attempt("type descriptor", address, |this| this.nominal_type(address, &mut reflected));
            self.unit.types.extend(declared);
        }
        for &address in &listing.protocols {
            let protocol = self.attempt("protocol descriptor", address, |this| match this.era() {
                Era::Stable => this.protocol(address),
                _ => this.early_protocol(address),
            });
            self.unit.protocols.extend(protocol);
        }
        for &address in &listing.conformances {
            let conformance = self.attempt("conformance descriptor", address, |this| this.conformance(address));
            self.unit.conformances.extend(conformance.flatten());
        }
        self.read_associated_types();
        self.read_builtins();

        // Decoding one of these may mention more.
        let (mut types, mut opaque_types) = (0, 0);
        loop {
            if let Some(&address) = self.names.types_seen.get(types) {
                types += 1;
                if done.insert(address)
                    && let Some(mut declared) =
                        self.attempt("type descriptor", address, |this| this.nominal_type(address, &mut reflected))
                {
                    declared.facts.is_unlisted = true;
                    self.unit.types.push(declared);
                }
            } else if let Some(&address) = self.names.opaque_types_seen.get(opaque_types) {
                opaque_types += 1;
                let opaque = self.attempt("opaque type descriptor", address, |this| this.opaque_type(address));
                self.unit.opaque_types.extend(opaque);
            } else {
                break;
            }
        }
        self.read_field_section(|address| reflected.contains(&address));
        self.read_multi_payload_enums();
        self.read_metadata();
    }
}
