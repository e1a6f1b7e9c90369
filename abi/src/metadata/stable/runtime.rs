//! Type metadata and value witness tables.
//!
//! A pointer to metadata is its *address point*, where the kind is. A [`MetadataHeader`] or [`ClassHeader`] comes
//! before that; since Swift 5.9 one more word, for a layout string, comes before those.

use crate::metadata::bits::{flags, kinds};
use crate::metadata::record::records;

kinds! {
    /// The word at metadata's address point. With Objective-C, a class has a pointer to its metaclass there.
    MetadataKind(u64) {
        /// A class.
        CLASS = 0,
        /// A struct.
        STRUCT = 0x200,
        /// An enum.
        ENUM = 0x201,
        /// `Optional`.
        OPTIONAL = 0x202,
        /// A Core Foundation class.
        FOREIGN_CLASS = 0x203,
        /// A builtin.
        OPAQUE = 0x300,
        /// A tuple.
        TUPLE = 0x301,
        /// A function.
        FUNCTION = 0x302,
        /// An existential.
        EXISTENTIAL = 0x303,
        /// A metatype.
        METATYPE = 0x304,
    }
}

flags! {
    /// The flags of a value witness table.
    ValueWitnessFlags(u32) {
        /// The alignment, less one.
        alignment_mask, with_alignment_mask: u32 = 0, 8;
        /// Whether copying or destroying takes more than the bytes.
        is_non_pod, with_non_pod: bool = 16, 1;
        /// Whether an existential keeps a value in a box.
        is_non_inline, with_non_inline: bool = 17, 1;
        /// Whether moving takes more than the bytes.
        is_non_bitwise_takable, with_non_bitwise_takable: bool = 20, 1;
        /// Whether [`EnumWitnesses`] follow.
        has_enum_witnesses, with_enum_witnesses: bool = 21, 1;
        /// Whether the runtime has yet to work out the layout.
        is_incomplete, with_incomplete: bool = 22, 1;
        /// Whether values cannot be copied.
        is_noncopyable, with_noncopyable: bool = 23, 1;
    }

    /// The flags in a class's metadata.
    ClassFlags(u32) {
        /// Whether it predates the stable ABI.
        is_pre_stable, with_pre_stable: bool = 0, 1;
        /// Whether Swift counts its references, and not Objective-C.
        uses_swift_refcounting, with_swift_refcounting: bool = 1, 1;
        /// Whether `@objc(Name)` names it.
        has_custom_objc_name, with_custom_objc_name: bool = 2, 1;
    }
}

/// Set in [`ObjcClassPrefix::data`] for a Swift class. Deployment to older systems sets bit 0 in its place.
pub const SWIFT_CLASS_BIT: u64 = 2;

records! {
    /// The functions that handle a type's values. A [`ValueLayout`] follows.
    ValueWitnesses<R> {
        /// Copies an existential's buffer.
        initialize_buffer_with_copy_of_buffer: R as pointer,
        /// Destroys a value.
        destroy: R as pointer,
        /// Copies a value into uninitialized memory.
        initialize_with_copy: R as pointer,
        /// Copies a value over another.
        assign_with_copy: R as pointer,
        /// Moves a value into uninitialized memory.
        initialize_with_take: R as pointer,
        /// Moves a value over another.
        assign_with_take: R as pointer,
        /// Reads the case of an enum that has this type as its one payload.
        get_enum_tag_single_payload: R as pointer,
        /// Stores the case of such an enum.
        store_enum_tag_single_payload: R as pointer,
    }

    /// The numbers in a value witness table.
    ValueLayout {
        /// The size.
        size: u64 as word,
        /// The distance between array elements.
        stride: u64 as word,
        /// The alignment and other traits.
        flags: ValueWitnessFlags as u32,
        /// The number of bit patterns that are no value.
        extra_inhabitants: u32,
    }

    /// What follows the [`ValueLayout`] of an enum.
    EnumWitnesses<R> {
        /// Reads the case.
        get_enum_tag: R as pointer,
        /// Clears the tag, which leaves the payload.
        destructive_project_enum_data: R as pointer,
        /// Stores a case's tag over its payload.
        destructive_inject_enum_tag: R as pointer,
    }

    /// What precedes the address point of a value type's metadata.
    MetadataHeader<R> {
        /// The value witness table.
        value_witnesses: R as pointer,
    }

    /// A struct's metadata. Generic arguments follow, then a 32-bit offset for each field.
    StructMetadata<R> {
        /// [`MetadataKind::STRUCT`].
        kind: MetadataKind as word,
        /// The type's descriptor.
        descriptor: R as pointer,
    }

    /// An enum's metadata. Generic arguments follow, then the payload's size if the descriptor says so.
    EnumMetadata<R> {
        /// [`MetadataKind::ENUM`] or [`MetadataKind::OPTIONAL`].
        kind: MetadataKind as word,
        /// The type's descriptor.
        descriptor: R as pointer,
    }

    /// What precedes the address point of a class's metadata.
    ClassHeader<R> {
        /// The deallocating destructor.
        destroy: R as pointer,
        /// The value witness table of a reference.
        value_witnesses: R as pointer,
    }

    /// The start of a class's metadata without Objective-C. A [`ClassMetadata`] follows.
    NativeClassPrefix<R> {
        /// [`MetadataKind::CLASS`].
        kind: MetadataKind as word,
        /// The superclass's metadata, or null.
        superclass: R as pointer,
    }

    /// An Objective-C class object, and so the start of a class's metadata on Apple's systems. A [`ClassMetadata`]
    /// follows for a Swift class.
    ObjcClassPrefix<R> {
        /// The metaclass.
        isa: R as pointer,
        /// The superclass.
        superclass: R as pointer,
        /// `_objc_empty_cache`.
        cache: R as pointer,
        /// Null.
        vtable: R as pointer,
        /// The read-only data, marked with [`SWIFT_CLASS_BIT`].
        data: R as pointer,
    }

    /// The fixed part of a class's metadata. For each class from the root down there follow its generic arguments,
    /// a pointer-sized offset for each field, and its vtable.
    ClassMetadata<R> {
        /// How it is counted and named.
        flags: ClassFlags as u32,
        /// Zero.
        instance_address_point: u32,
        /// The size of an instance, with its header.
        instance_size: u32,
        /// An instance's alignment, less one.
        instance_alignment_mask: u16,
        /// Zero.
        reserved: u16,
        /// The metadata's size in bytes.
        class_size: u32,
        /// Its bytes before the address point.
        class_address_point: u32,
        /// The class's descriptor.
        descriptor: R as pointer,
        /// The function that destroys the stored properties after a failed initializer, or null.
        ivar_destroyer: R as pointer,
    }
}
