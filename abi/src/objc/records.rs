//! The records of Apple's Objective-C 2 runtime. A class object is an
//! [`ObjcClassPrefix`](crate::metadata::stable::ObjcClassPrefix).

use crate::metadata::bits::flags;
use crate::metadata::record::records;

/// The Mach-O section of pointers to classes.
pub const CLASS_LIST: &str = "__objc_classlist";
/// The Mach-O sections of pointers to categories. The second holds those on Swift's class stubs.
pub const CATEGORY_LISTS: [&str; 2] = ["__objc_catlist", "__objc_catlist2"];
/// The Mach-O section of pointers to protocols.
pub const PROTOCOL_LIST: &str = "__objc_protolist";
/// The Mach-O section of the [`ImageInfo`].
pub const IMAGE_INFO: &str = "__objc_imageinfo";

/// The bits of a class object's data pointer that mark a Swift class.
pub const SWIFT_CLASS_BITS: u64 = 3;

flags! {
    /// The flags of an image.
    ImageFlags(u32) {
        /// Whether each [`Category`] ends in a pointer to its class properties.
        has_category_class_properties, with_category_class_properties: bool = 6, 1;
        /// Swift's ABI version: 4 for Swift 3, 5 for 4.0, 6 for 4.1 and 4.2, and 7 for the stable ABI.
        swift_abi, with_swift_abi: u32 = 8, 8;
        /// The Swift compiler's minor version, from 5.1 on.
        swift_minor, with_swift_minor: u32 = 16, 8;
        /// The Swift compiler's major version, from 5.1 on.
        swift_major, with_swift_major: u32 = 24, 8;
    }

    /// The entry size and flags of a list.
    ListFlags(u32) {
        /// The size of an entry, in units of four bytes.
        entry_words, with_entry_words: u32 = 2, 14;
        /// Whether a [`RelativeMethod`]'s name is an offset into the shared cache's selectors.
        has_direct_selectors, with_direct_selectors: bool = 30, 1;
        /// Whether the entries are [`RelativeMethod`]s.
        is_relative, with_relative: bool = 31, 1;
    }
}

records! {
    /// What an image says of itself.
    ImageInfo {
        /// Zero.
        version: u32,
        /// Its flags.
        flags: ImageFlags as u32,
    }

    /// The start of a class's read-only data. Padding to a pointer's size follows, then [`ClassLists`].
    ClassSizes {
        /// Bit 0 marks a metaclass, and bit 1 a root class.
        flags: u32,
        /// The offset of the class's first instance variable.
        instance_start: u32,
        /// The size of an instance.
        instance_size: u32,
    }

    /// The rest of a class's read-only data. A metaclass's has the class methods and class properties.
    ClassLists<R> {
        /// Which instance variables are strong.
        ivar_layout: R as pointer,
        /// The class's name.
        name: R as pointer,
        /// A list of [`Method`]s or [`RelativeMethod`]s.
        methods: R as pointer,
        /// A word that counts protocols, then a pointer to each.
        protocols: R as pointer,
        /// A list of [`Ivar`]s.
        ivars: R as pointer,
        /// Which instance variables are weak.
        weak_ivar_layout: R as pointer,
        /// A list of [`PropertyRecord`]s.
        properties: R as pointer,
    }

    /// The start of a list of methods, instance variables or properties.
    ListHeader {
        /// The entries' size and form.
        flags: ListFlags as u32,
        /// The number of entries.
        count: u32,
    }

    /// A method.
    Method<R> {
        /// Its selector's name.
        name: R as pointer,
        /// Its encoding.
        types: R as pointer,
        /// Its function.
        implementation: R as pointer,
    }

    /// A method in a list that needs no fixups.
    RelativeMethod<R> {
        /// A pointer to its selector's name.
        name: R as relative,
        /// Its encoding.
        types: R as relative,
        /// Its function.
        implementation: R as relative,
    }

    /// An instance variable.
    Ivar<R> {
        /// The 32-bit variable that holds its offset.
        offset: R as pointer,
        /// Its name.
        name: R as pointer,
        /// Its encoding, which Swift leaves empty.
        encoding: R as pointer,
        /// The logarithm of its alignment.
        alignment: u32,
        /// Its size.
        size: u32,
    }

    /// A property.
    PropertyRecord<R> {
        /// Its name.
        name: R as pointer,
        /// Its attribute string.
        attributes: R as pointer,
    }

    /// A category.
    Category<R> {
        /// Its name.
        name: R as pointer,
        /// The class that it extends.
        class: R as pointer,
        /// A list of methods.
        instance_methods: R as pointer,
        /// A list of methods.
        class_methods: R as pointer,
        /// A list of protocols.
        protocols: R as pointer,
        /// A list of properties.
        properties: R as pointer,
    }

    /// What follows a [`ProtocolDescriptor`](crate::metadata::abi2017::ProtocolDescriptor), as far as its size says.
    ProtocolExtension<R> {
        /// A pointer to an extended encoding for each method, in the order of the four lists.
        extended_types: R as pointer,
        /// Null.
        demangled_name: R as pointer,
        /// A list of properties.
        class_properties: R as pointer,
    }
}
