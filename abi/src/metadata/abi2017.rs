//! The records of Swift's ABI document of 2017, slot for slot. No compiler shipped exactly these: see [`legacy`].
//!
//! Every reference is an absolute pointer. A metadata pointer is to the kind; the value witness table's pointer is
//! the word before, and a class has its destructor before that. A generic parameter vector is the metadata of each
//! argument, then the witness tables of each argument in turn.
//!
//! The document gives no way to find the records, nor the value witness table's fields. For the first, [`SECTION_ELF`]
//! and [`SECTION_MACHO`] list [`IndexEntry`]s. For the second, [`legacy::ValueLayout`] applies.
//!
//! [`legacy`]: super::legacy
//! [`legacy::ValueLayout`]: super::legacy::ValueLayout

use super::bits::{flags, kinds};
use super::record::records;
use super::stable::PayloadCases;

/// The ELF section of [`IndexEntry`]s.
pub const SECTION_ELF: &str = "swift2017_records";
/// The Mach-O section of [`IndexEntry`]s, in the `__DATA` segment.
pub const SECTION_MACHO: &str = "__swift2017_recs";

/// Set in the pointer to a function argument's metadata when the argument is `inout`.
pub const INOUT_BIT: u64 = 1;
/// Set in the pointer to an enum case's metadata when the case is `indirect`.
pub const INDIRECT_CASE_BIT: u64 = 1;
/// Set in [`ClassMetadata::rodata`] for a Swift class.
pub const SWIFT_CLASS_BIT: u64 = 1;
/// A first word above this is a class's isa pointer, and no [`MetadataKind`].
pub const LAST_KIND: u64 = 4096;

kinds! {
    /// The word at metadata's address point.
    MetadataKind(u64) {
        /// A struct.
        STRUCT = 1,
        /// An enum.
        ENUM = 2,
        /// `Optional`, in shipped binaries only.
        OPTIONAL = 3,
        /// A builtin.
        OPAQUE = 8,
        /// A tuple.
        TUPLE = 9,
        /// A function.
        FUNCTION = 10,
        /// A protocol, a composition or `Any`.
        PROTOCOL = 12,
        /// A metatype.
        METATYPE = 13,
    }

    /// What a nominal type descriptor describes.
    NominalKind(u64) {
        /// A class.
        CLASS = 0,
        /// A struct.
        STRUCT = 1,
        /// An enum.
        ENUM = 2,
    }

    /// What an [`IndexEntry`] points to.
    IndexKind(u64) {
        /// The address point of a type's metadata.
        METADATA = 1,
        /// A [`NominalTypeDescriptor`].
        NOMINAL_TYPE = 2,
        /// A [`ProtocolDescriptor`].
        PROTOCOL = 3,
    }
}

flags! {
    /// How values of a protocol type are stored.
    ExistentialFlags(u64) {
        /// The number of witness tables in a value.
        witness_tables, with_witness_tables: u32 = 0, 31;
        /// Whether types other than classes fit.
        allows_any_type, with_any_type: bool = 31, 1;
    }

    /// The flags of a protocol.
    ProtocolFlags(u32) {
        /// Whether Swift defines it, and not Objective-C.
        is_swift, with_swift: bool = 0, 1;
        /// Whether types other than classes may conform.
        allows_any_type, with_any_type: bool = 1, 1;
        /// Whether calls go through a witness table.
        uses_witness_table, with_witness_table: bool = 2, 1;
    }
}

records! {
    /// One entry of the section that lists an image's records.
    IndexEntry<R> {
        /// What the record is.
        kind: IndexKind as word,
        /// The record.
        record: R as pointer,
    }

    /// A struct's or an enum's metadata. A struct's field offsets follow, a word each; then the generic parameters.
    ValueMetadata<R> {
        /// [`MetadataKind::STRUCT`] or [`MetadataKind::ENUM`].
        kind: MetadataKind as word,
        /// The [`NominalTypeDescriptor`].
        descriptor: R as pointer,
        /// Null.
        parent: R as pointer,
    }

    /// A tuple's metadata. Its [`TupleElement`]s follow.
    TupleMetadata<R> {
        /// [`MetadataKind::TUPLE`].
        kind: MetadataKind as word,
        /// The number of elements.
        element_count: u64 as word,
        /// One zero-ended label for each element, or null.
        labels: R as pointer,
    }

    /// One element of a tuple.
    TupleElement<R> {
        /// Its type's metadata.
        metadata: R as pointer,
        /// Its offset.
        offset: u64 as word,
    }

    /// A function type's metadata. With an `inout` argument, a pointer for each argument follows. Without, one pointer
    /// does: to the only argument, or to the tuple of them all.
    FunctionMetadata<R> {
        /// [`MetadataKind::FUNCTION`].
        kind: MetadataKind as word,
        /// The number of arguments.
        argument_count: u64 as word,
        /// The result's metadata.
        result: R as pointer,
    }

    /// The metadata of a protocol type. A pointer to each [`ProtocolDescriptor`] follows.
    ProtocolMetadata {
        /// [`MetadataKind::PROTOCOL`].
        kind: MetadataKind as word,
        /// How values are stored.
        flags: ExistentialFlags as word,
        /// The number of protocols.
        protocol_count: u64 as word,
    }

    /// A metatype's metadata.
    MetatypeMetadata<R> {
        /// [`MetadataKind::METATYPE`].
        kind: MetadataKind as word,
        /// The instance type's metadata.
        instance: R as pointer,
    }

    /// A class's metadata. For each Swift class from the root down there follow a null parent, its generic parameters,
    /// its vtable and, if they depend on the parameters, its field offsets.
    ClassMetadata<R> {
        /// The metaclass.
        isa: R as pointer,
        /// The superclass's metadata, or null.
        superclass: R as pointer,
        /// For the Objective-C runtime.
        cache: R as pointer,
        /// For the Objective-C runtime.
        vtable: R as pointer,
        /// The Objective-C read-only data, marked with [`SWIFT_CLASS_BIT`].
        rodata: R as pointer,
        /// The class's flags.
        flags: u32,
        /// How far into an instance a reference points.
        instance_address_point: u32,
        /// The size of an instance.
        instance_size: u32,
        /// An instance's alignment, less one.
        instance_alignment_mask: u16,
        /// Zero.
        reserved: u16,
        /// The metadata's size in bytes.
        class_size: u32,
        /// Its bytes before the address point.
        class_address_point: u32,
        /// The [`NominalTypeDescriptor`].
        descriptor: R as pointer,
    }

    /// A struct, enum or class. For each type parameter a word follows: its number of witness tables.
    NominalTypeDescriptor<R> {
        /// What the type is.
        kind: NominalKind as word,
        /// Its mangled name, without generic arguments.
        name: R as pointer,
        /// The number of fields; for an enum, [`PayloadCases`].
        field_count: u64 as word,
        /// The word of the metadata at which the field offsets start, or 0; for an enum, the number of empty cases.
        field_offset_vector: u64 as word,
        /// Zero-ended names, then one more zero. An enum's cases with a payload come first.
        field_names: R as pointer,
        /// A function from the type's metadata to an array of its fields' metadata; or null.
        field_type_accessor: R as pointer,
        /// The metadata pattern; null unless the type is generic.
        pattern: R as pointer,
        /// The word of the metadata at which the generic parameters start, or 0.
        generic_parameter_vector: u64 as word,
        /// The number of type parameters, with their constrained associated types.
        parameter_count: u64 as word,
        /// The number of type parameters that the source names.
        primary_parameter_count: u64 as word,
    }

    /// A protocol, in the form of an Objective-C protocol.
    ProtocolDescriptor<R> {
        /// Null.
        isa: R as pointer,
        /// Its mangled name.
        name: R as pointer,
        /// A word that counts the inherited protocols, then a pointer to each; or null.
        inherited: R as pointer,
        /// An Objective-C method list, or null.
        instance_methods: R as pointer,
        /// An Objective-C method list, or null.
        class_methods: R as pointer,
        /// An Objective-C method list, or null.
        optional_instance_methods: R as pointer,
        /// An Objective-C method list, or null.
        optional_class_methods: R as pointer,
        /// An Objective-C property list, or null.
        properties: R as pointer,
        /// This record's size.
        size: u32,
        /// Who defines it and who may conform.
        flags: ProtocolFlags as u32,
    }
}

impl<R> NominalTypeDescriptor<R> {
    /// An enum's cases with a payload.
    pub fn payload_cases(&self) -> PayloadCases {
        PayloadCases(self.field_count as u32)
    }
}
