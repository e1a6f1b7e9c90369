//! Generic signatures, and the patterns from which the runtime makes a generic type's metadata.
//!
//! A signature is, in order: [`GenericHeader`]; a [`GenericParameter`] byte for each parameter, the outer contexts'
//! first; padding to four bytes; the [`GenericRequirement`]s; with packs, a [`PackShapeHeader`] and its
//! [`PackShape`]s; with conditional inverses, an [`InvertibleProtocols`] set, a running 16-bit count of requirements for
//! each member, padding, and those requirements; with values, a 32-bit count and a 32-bit type for each.

use crate::metadata::bits::{flags, kinds};
use crate::metadata::record::records;

kinds! {
    /// What a generic parameter stands for.
    GenericParameterKind(u8) {
        /// One type.
        TYPE = 0,
        /// Any number of types: `each T`.
        PACK = 1,
        /// An integer: `let n: Int`.
        VALUE = 2,
    }

    /// What a generic requirement demands of its subject, and so what its `constraint` is.
    RequirementKind(u8) {
        /// Conformance. The constraint refers to the protocol; it is indirectable, and may be marked
        /// [`OBJC_PROTOCOL`](super::OBJC_PROTOCOL).
        PROTOCOL = 0,
        /// Equality with the type whose mangled name the constraint refers to.
        SAME_TYPE = 1,
        /// Descent from the class whose mangled name the constraint refers to.
        BASE_CLASS = 2,
        /// The use of one conformance.
        SAME_CONFORMANCE = 3,
        /// The same length as the pack whose mangled name the constraint refers to.
        SAME_SHAPE = 4,
        /// Freedom from some protocols. The constraint is a 16-bit parameter index and an [`InvertibleProtocols`] set.
        INVERTED_PROTOCOLS = 5,
        /// A layout. The constraint is a number, and 0 is `AnyObject`.
        LAYOUT = 31,
    }
}

flags! {
    /// Which optional parts a generic signature has.
    GenericFlags(u16) {
        /// Pack shapes.
        has_packs, with_packs: bool = 0, 1;
        /// Conditions under which a suppressed protocol holds after all.
        has_conditional_inverses, with_conditional_inverses: bool = 1, 1;
        /// The types of value parameters.
        has_values, with_values: bool = 2, 1;
    }

    /// One generic parameter.
    GenericParameter(u8) {
        /// What it stands for.
        kind, with_kind: GenericParameterKind = 0, 6;
        /// Whether it is passed as an argument, which it is unless a requirement fixes it.
        is_key, with_key: bool = 7, 1;
    }

    /// The flags of a generic requirement.
    RequirementFlags(u32) {
        /// What is demanded.
        kind, with_kind: RequirementKind = 0, 5;
        /// Whether the subject is a pack.
        is_pack, with_pack: bool = 5, 1;
        /// Whether a witness table is passed for it.
        is_key, with_key: bool = 7, 1;
    }

    /// A set of the protocols that every type has unless it opts out.
    InvertibleProtocols(u16) {
        /// `Copyable`.
        copyable, with_copyable: bool = 0, 1;
        /// `Escapable`.
        escapable, with_escapable: bool = 1, 1;
    }

    /// The flags of a generic metadata pattern.
    PatternFlags(u32) {
        /// Whether a [`PartialPattern`] for the extra data follows.
        has_extra_data, with_extra_data: bool = 0, 1;
        /// Whether the metadata ends in a 64-bit flags field.
        has_trailing_flags, with_trailing_flags: bool = 1, 1;
        /// Structs and enums: the [`MetadataKind`](super::MetadataKind) of each instance.
        value_kind, with_value_kind: u32 = 21, 11;
        /// Classes: whether a [`PartialPattern`] for the class's own members follows.
        has_immediate_members, with_immediate_members: bool = 31, 1;
    }
}

records! {
    /// What precedes the [`GenericHeader`] in a nominal type's descriptor.
    TypeGenericHeader<R> {
        /// Sixteen zeroed words for the runtime, or null.
        instantiation_cache: R as relative,
        /// The [`ValuePattern`] or [`ClassPattern`].
        pattern: R as relative,
    }

    /// The start of a generic signature.
    GenericHeader {
        /// The number of parameters, with those of outer contexts.
        parameter_count: u16,
        /// The number of requirements.
        requirement_count: u16,
        /// The words of arguments: pack lengths, types and witness tables.
        key_argument_count: u16,
        /// What follows the requirements.
        flags: GenericFlags as u16,
    }

    /// One clause of a `where`.
    GenericRequirement<R> {
        /// What is demanded.
        flags: RequirementFlags as u32,
        /// The mangled name of the constrained type.
        subject: R as relative,
        /// A reference or a number, as the [`RequirementKind`] says.
        constraint: R as relative,
    }

    /// The counts of a signature's packs.
    PackShapeHeader {
        /// The number of [`PackShape`]s that follow.
        pack_count: u16,
        /// The number of distinct lengths.
        shape_class_count: u16,
    }

    /// One generic argument that is a pack.
    PackShape {
        /// 0 for types, 1 for witness tables.
        kind: u16,
        /// Its place among the arguments.
        index: u16,
        /// Which length it has.
        shape_class: u16,
        /// Zero.
        reserved: u16,
    }

    /// The pattern of a generic struct or enum.
    ValuePattern<R> {
        /// The function that allocates an instance.
        instantiation: R as relative,
        /// The function that completes it, or null.
        completion: R as relative,
        /// The kind, and what follows.
        flags: PatternFlags as u32,
        /// The value witness table to start from; indirectable.
        value_witnesses: R as relative,
    }

    /// The pattern of a generic class.
    ClassPattern<R> {
        /// The function that allocates an instance.
        instantiation: R as relative,
        /// The function that completes it, or null.
        completion: R as relative,
        /// What follows.
        flags: PatternFlags as u32,
        /// The deallocating destructor.
        destroy: R as relative,
        /// The function that destroys the stored properties, or null.
        ivar_destroyer: R as relative,
        /// The [`ClassFlags`](super::ClassFlags) of each instance.
        class_flags: u32,
        /// With Objective-C: the word of the extra data at which the class's read-only data is.
        class_data_offset: u16,
        /// Likewise, of the metaclass.
        metaclass_offset: u16,
        /// Likewise, of the metaclass's read-only data.
        metaclass_data_offset: u16,
        /// Zero.
        reserved: u16,
    }

    /// Words that are copied into each instance of a pattern.
    PartialPattern<R> {
        /// The words.
        data: R as relative,
        /// Where they go, in words from the start of their part of the metadata.
        offset: u16,
        /// Their number.
        size: u16,
    }
}
