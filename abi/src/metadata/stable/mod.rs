//! The stable ABI: Swift 5 and later.
//!
//! Descriptors are constant and hold only 32-bit relative references. Type metadata is what the runtime works with;
//! it holds absolute pointers. Reflection records give the names and types of fields.

mod conformance;
mod context;
mod generics;
mod reflection;
mod runtime;

pub use conformance::*;
pub use context::*;
pub use generics::*;
pub use reflection::*;
pub use runtime::*;

use super::bits::kinds;

/// Set in an *indirectable* relative reference when it leads to a pointer to the target, such as a GOT slot.
pub const INDIRECT: u64 = 1;

/// Set in a requirement's reference to a protocol when that is an Objective-C protocol.
pub const OBJC_PROTOCOL: u64 = 2;

kinds! {
    /// How a type is named by a conformance, a resilient superclass, or the low two bits of a type section's record.
    TypeReferenceKind(u8) {
        /// A reference to its descriptor.
        DESCRIPTOR = 0,
        /// A reference to a pointer to its descriptor.
        INDIRECT_DESCRIPTOR = 1,
        /// A reference to the name of an Objective-C class.
        OBJC_CLASS_NAME = 2,
        /// A reference to a pointer to an Objective-C class object.
        INDIRECT_OBJC_CLASS = 3,
    }

    /// A control byte inside a mangled name, which a relative reference follows.
    SymbolicReferenceKind(u8) {
        /// To a context descriptor.
        CONTEXT = 1,
        /// To a pointer to a context descriptor.
        INDIRECT_CONTEXT = 2,
        /// To a function that returns the type's metadata.
        ACCESSOR_FUNCTION = 9,
        /// To the shape of an existential with constraints.
        UNIQUE_EXISTENTIAL_SHAPE = 10,
        /// To such a shape, behind a reference to the runtime's cache for it.
        EXISTENTIAL_SHAPE = 11,
        /// To two references: to a pointer to an Objective-C protocol, and to its mangled name.
        OBJC_PROTOCOL = 12,
    }
}
