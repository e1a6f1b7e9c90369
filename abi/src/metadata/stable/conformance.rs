//! Conformance descriptors.
//!
//! One is, in order and each where its flag says so: [`ConformanceDescriptor`]; an indirectable reference to the
//! context of a retroactive conformance; the conditional [`GenericRequirement`](super::GenericRequirement)s; their
//! [`PackShape`](super::PackShape)s; a 32-bit count and its [`ResilientWitness`]es; a [`GenericWitnessTable`]; and a
//! [`GlobalActorReference`].
//!
//! A witness table is a pointer to its descriptor, then one word for each requirement of the protocol.

use super::TypeReferenceKind;
use crate::metadata::bits::flags;
use crate::metadata::record::records;

flags! {
    /// The flags of a conformance.
    ConformanceFlags(u32) {
        /// How the conforming type is named.
        type_reference, with_type_reference: TypeReferenceKind = 3, 3;
        /// Whether it is declared outside the modules of both the type and the protocol.
        is_retroactive, with_retroactive: bool = 6, 1;
        /// Whether the importer made it, so that each user has a copy.
        is_synthesized, with_synthesized: bool = 7, 1;
        /// The number of conditions.
        condition_count, with_condition_count: u32 = 8, 8;
        /// Whether witnesses are listed by requirement.
        has_resilient_witnesses, with_resilient_witnesses: bool = 16, 1;
        /// Whether the runtime instantiates the witness table.
        has_generic_witness_table, with_generic_witness_table: bool = 17, 1;
        /// Whether what conforms is a protocol.
        is_of_protocol, with_of_protocol: bool = 18, 1;
        /// Whether it holds only on a global actor.
        has_global_actor, with_global_actor: bool = 19, 1;
        /// The number of pack shapes among the conditions.
        pack_shape_count, with_pack_shape_count: u32 = 24, 8;
    }

    /// The private part of an instantiated witness table.
    WitnessTablePrivateSize(u16) {
        /// Whether the pattern cannot serve as the table.
        requires_instantiation, with_requires_instantiation: bool = 0, 1;
        /// The words before the table's address point.
        words, with_words: u32 = 1, 15;
    }
}

records! {
    /// A type's conformance to a protocol.
    ConformanceDescriptor<R> {
        /// The protocol's descriptor; indirectable.
        protocol: R as relative,
        /// The type, as the flags say.
        conforming_type: R as relative,
        /// The witness table or its pattern; or null.
        witness_table: R as relative,
        /// What follows.
        flags: ConformanceFlags as u32,
    }

    /// A witness for a protocol whose slots may be reordered.
    ResilientWitness<R> {
        /// The [`ProtocolRequirement`](super::ProtocolRequirement); indirectable.
        requirement: R as relative,
        /// A function, or a mangled name with its low bit set.
        witness: R as relative,
    }

    /// How the runtime instantiates a witness table.
    GenericWitnessTable<R> {
        /// The pattern's size in words.
        size: u16,
        /// The private part.
        private_size: WitnessTablePrivateSize as u16,
        /// The function that fills in the rest, or null.
        instantiator: R as relative,
        /// Sixteen zeroed words for the runtime, or null.
        private_data: R as relative,
    }

    /// The global actor to which a conformance is isolated.
    GlobalActorReference<R> {
        /// The actor's mangled name.
        actor: R as relative,
        /// Its conformance to `GlobalActor`; indirectable.
        conformance: R as relative,
    }
}
