//! Swift 3.0 to 4.2 as shipped, where it differs from both [`abi2017`](super::abi2017) and [`stable`](super::stable).
//!
//! Swift 3.0 to 4.0 has the 2017 document's metadata and protocol descriptors, except that metadata refers to its
//! descriptor by a pointer-sized relative offset. Swift 4.2 has the stable ABI's tree of contexts with shorter type
//! descriptors, and still the 2017 document's protocol descriptors and metadata kinds. Field descriptors are the
//! stable ABI's from 4.0 on.

use super::bits::{flags, kinds};
use super::record::records;
use super::stable::{ContextFlags, FieldDescriptorKind, MethodFlags, ValueWitnessFlags};

/// The number of function pointers before the [`ValueLayout`] in Swift 3.0 to 4.0.
pub const WITNESS_COUNT_SWIFT_3: u64 = 17;

/// The number of function pointers before the [`ValueLayout`] in Swift 4.2.
pub const WITNESS_COUNT_SWIFT_4_2: u64 = 9;

/// The bytes between the start of a generic pattern and its metadata template, on a target with 64-bit pointers.
pub const PATTERN_TEMPLATE_OFFSET: u64 = 144;

kinds! {
    /// What the type reference of a [`TypeRecord`] or [`ConformanceRecord`] leads to, in the low four bits of its flags.
    TypeRecordKind(u32) {
        /// A struct's or enum's metadata.
        METADATA = 1,
        /// One copy of an imported type's metadata.
        FOREIGN_METADATA = 2,
        /// A pointer to a class object.
        INDIRECT_CLASS = 3,
        /// A [`NominalTypeDescriptor`].
        DESCRIPTOR = 4,
        /// A class object.
        CLASS = 15,
    }
}

impl TypeRecordKind {
    /// The kind in a record's flags.
    pub const fn of(flags: u32) -> Self {
        Self(flags & 0xf)
    }
}

flags! {
    /// The bits of a type's [`ContextFlags`] that meant something else in Swift 4.2.
    TypeFlags(u32) {
        /// Whether it is an imported struct, union or enum.
        is_c_tag, with_c_tag: bool = 16, 1;
        /// Whether it is an imported typedef.
        is_c_typedef, with_c_typedef: bool = 17, 1;
        /// Classes: whether a superclass comes from a module with library evolution.
        has_resilient_superclass, with_resilient_superclass: bool = 30, 1;
    }
}

records! {
    /// One vtable slot, Swift 4.2.
    MethodDescriptor<R> {
        /// The function; null if it was removed as unused.
        implementation: R as relative,
        /// What the slot holds. Kind 4 is `materializeForSet`.
        flags: MethodFlags as u32,
    }

    /// What follows a Swift protocol's [descriptor](super::abi2017::ProtocolDescriptor), Swift 4.2.
    ProtocolRequirements<R> {
        /// The number of slots in a witness table, past the first.
        count: u32,
        /// The slots: for each, its flags and two relative references.
        requirements: R as relative,
        /// The superclass's mangled name, or null.
        superclass: R as relative,
        /// The names of the associated types, joined by spaces; or null.
        associated_type_names: R as relative,
    }

    /// The numbers in a value witness table, up to Swift 4.2. The flags are the low half of their word.
    ValueLayout {
        /// The size.
        size: u64 as word,
        /// See [`ValueLayout::witness_flags`].
        flags: u64 as word,
        /// The distance between array elements.
        stride: u64 as word,
    }

    /// An entry of the type section, Swift 3.0 to 4.0.
    TypeRecord<R> {
        /// The type; indirectable.
        target: R as relative,
        /// Holds a [`TypeRecordKind`].
        flags: u32,
    }

    /// An entry of the conformance section, Swift 3.0 to 4.0.
    ConformanceRecord<R> {
        /// The protocol's descriptor; indirectable.
        protocol: R as relative,
        /// The type; indirectable.
        conforming_type: R as relative,
        /// The witness table, or the function that returns it.
        witness_table: R as relative,
        /// Holds a [`TypeRecordKind`].
        flags: u32,
    }

    /// A struct, enum or class, Swift 3.0 to 4.0.
    NominalTypeDescriptor<R> {
        /// Its mangled name, without a prefix.
        name: R as relative,
        /// The number of fields; for an enum, [`PayloadCases`](super::stable::PayloadCases).
        field_count: u32,
        /// The word of the metadata at which the field offsets start; for an enum, the number of empty cases.
        field_offset_vector: u32,
        /// Zero-ended names, or null.
        field_names: R as relative,
        /// The function that returns the fields' metadata.
        field_type_accessor: R as relative,
        /// The generic pattern, with the [`NominalKind`](super::abi2017::NominalKind) in its low two bits.
        pattern_and_kind: R as relative,
        /// The function that returns the metadata, or null.
        accessor: R as relative,
        /// The word of the metadata at which the generic arguments start.
        generic_parameter_vector: u32,
        /// The words of generic arguments, with witness tables.
        generic_argument_count: u32,
        /// The number of type parameters that the source names.
        primary_parameter_count: u32,
    }

    /// The start of a generic pattern, Swift 3.0 to 4.0. Sixteen words for the runtime follow, then the template.
    PatternHeader<R> {
        /// The function that makes an instance.
        create: R as pointer,
        /// The template's size in bytes.
        size: u32,
        /// The words of generic arguments.
        key_argument_count: u16,
        /// The template's bytes before its address point.
        address_point: u16,
    }

    /// The fields of a type, Swift 3. [`FieldRecord`](super::stable::FieldRecord)s follow.
    FieldDescriptor<R> {
        /// The type's mangled name.
        type_name: R as relative,
        /// What the type is.
        kind: FieldDescriptorKind as u16,
        /// The size of each record.
        record_size: u16,
        /// The number of records.
        field_count: u32,
    }

    /// The start of a type's descriptor, Swift 4.2: the stable ABI's without the reference to its fields.
    TypeDescriptor<R> {
        /// The kind and what follows.
        flags: ContextFlags as u32,
        /// The enclosing context; indirectable.
        parent: R as relative,
        /// The type's name.
        name: R as relative,
        /// The function that returns the metadata.
        accessor: R as relative,
    }
}

impl ValueLayout {
    /// The flag that says that a count of extra inhabitants follows.
    pub const HAS_EXTRA_INHABITANTS: u64 = 0x4_0000;

    /// Whether a count of extra inhabitants follows.
    pub const fn has_extra_inhabitants(&self) -> bool {
        self.flags & Self::HAS_EXTRA_INHABITANTS != 0
    }

    /// The alignment and other traits.
    pub const fn witness_flags(&self) -> ValueWitnessFlags {
        ValueWitnessFlags(self.flags as u32)
    }
}
