//! Reflection records. Those of one kind lie end to end in their section.

use crate::metadata::bits::{flags, kinds};
use crate::metadata::record::records;

kinds! {
    /// What a field descriptor describes.
    FieldDescriptorKind(u16) {
        /// A struct.
        STRUCT = 0,
        /// A class.
        CLASS = 1,
        /// An enum.
        ENUM = 2,
        /// An enum of fixed size with several payloads, which also has a [`BuiltinDescriptor`].
        MULTI_PAYLOAD_ENUM = 3,
        /// A protocol.
        PROTOCOL = 4,
        /// A protocol that only classes conform to.
        CLASS_PROTOCOL = 5,
        /// An Objective-C protocol.
        OBJC_PROTOCOL = 6,
        /// A class with Objective-C reference counting.
        OBJC_CLASS = 7,
    }
}

flags! {
    /// The flags of a stored property or an enum case.
    FieldFlags(u32) {
        /// Whether the case's payload is in a box.
        is_indirect, with_indirect: bool = 0, 1;
        /// Whether the property is a `var`.
        is_var, with_var: bool = 1, 1;
        /// Whether the compiler added the property, as it does an actor's storage.
        is_artificial, with_artificial: bool = 2, 1;
    }

    /// A builtin type's alignment and flags.
    BuiltinFlags(u32) {
        /// The alignment in bytes.
        alignment, with_alignment: u32 = 0, 16;
        /// Whether copying its bytes moves a value.
        is_bitwise_takable, with_bitwise_takable: bool = 16, 1;
    }

    /// The size and flags of a [`MultiPayloadDescriptor`].
    MultiPayloadFlags(u32) {
        /// Whether a [`SpareBitRange`] and the mask's bytes follow, padded to four.
        uses_spare_bits, with_spare_bits: bool = 0, 1;
        /// The record's 32-bit words after the type name, this one included.
        words, with_words: u32 = 16, 16;
    }

    /// The bytes of a payload that a spare bit mask covers.
    SpareBitRange(u32) {
        /// How many.
        count, with_count: u32 = 0, 16;
        /// The first.
        offset, with_offset: u32 = 16, 16;
    }
}

records! {
    /// The fields of a type. Its [`FieldRecord`]s follow; an enum's cases with a payload come first.
    FieldDescriptor<R> {
        /// The type's mangled name.
        type_name: R as relative,
        /// The superclass's mangled name, or null.
        superclass: R as relative,
        /// What the type is.
        kind: FieldDescriptorKind as u16,
        /// The size of each record.
        record_size: u16,
        /// The number of records.
        field_count: u32,
    }

    /// A stored property or an enum case.
    FieldRecord<R> {
        /// How it is declared.
        flags: FieldFlags as u32,
        /// Its type's mangled name; null for a case without a payload.
        type_name: R as relative,
        /// Its name; null if names were left out.
        name: R as relative,
    }

    /// The associated types of a conformance. Its [`AssociatedTypeRecord`]s follow.
    AssociatedTypeDescriptor<R> {
        /// The conforming type's mangled name.
        conforming_type: R as relative,
        /// The protocol's mangled name.
        protocol: R as relative,
        /// The number of records.
        count: u32,
        /// The size of each record.
        record_size: u32,
    }

    /// What one associated type stands for.
    AssociatedTypeRecord<R> {
        /// The associated type's name.
        name: R as relative,
        /// The mangled name of the type that it stands for.
        type_name: R as relative,
    }

    /// The layout of a type that its fields do not give: a builtin, an imported type or a multi-payload enum.
    BuiltinDescriptor<R> {
        /// The type's mangled name.
        type_name: R as relative,
        /// Its size.
        size: u32,
        /// Its alignment.
        flags: BuiltinFlags as u32,
        /// Its stride.
        stride: u32,
        /// The number of bit patterns that are no value of it.
        extra_inhabitants: u32,
    }

    /// The bits that all payloads of an enum leave unused.
    MultiPayloadDescriptor<R> {
        /// The enum's mangled name.
        type_name: R as relative,
        /// What follows.
        flags: MultiPayloadFlags as u32,
    }
}
