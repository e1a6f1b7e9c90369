//! Context descriptors: modules, extensions, anonymous scopes, protocols, opaque types and nominal types.
//!
//! A nominal type's descriptor is, in order and each where its flag says so: [`TypeDescriptor`]; [`StructFields`],
//! [`EnumCases`] or [`ClassFields`]; [`TypeGenericHeader`](super::TypeGenericHeader) and a generic signature; a
//! reference to a resilient superclass; [`ForeignInitialization`] or [`SingletonInitialization`]; [`VTableHeader`] and
//! its [`MethodDescriptor`]s; a 32-bit count and its [`MethodOverride`]s; a reference to an Objective-C class stub;
//! the list of prespecializations; and an [`InvertibleProtocols`](super::InvertibleProtocols) set.

use super::TypeReferenceKind;
use crate::metadata::bits::{flags, kinds};
use crate::metadata::record::records;

kinds! {
    /// What a context descriptor describes.
    ContextKind(u8) {
        /// A module.
        MODULE = 0,
        /// An extension.
        EXTENSION = 1,
        /// A function body, or the scope of a private declaration.
        ANONYMOUS = 2,
        /// A protocol.
        PROTOCOL = 3,
        /// An opaque result type.
        OPAQUE_TYPE = 4,
        /// A class or an actor.
        CLASS = 16,
        /// A struct.
        STRUCT = 17,
        /// An enum.
        ENUM = 18,
    }

    /// What the runtime must do before a non-generic type's metadata can be used.
    MetadataInitialization(u8) {
        /// Nothing.
        NONE = 0,
        /// Complete it in place, once.
        SINGLETON = 1,
        /// Pick one of the copies that each user of an imported type emits.
        FOREIGN = 2,
    }

    /// What a vtable slot holds.
    MethodKind(u8) {
        /// A method.
        METHOD = 0,
        /// An initializer.
        INIT = 1,
        /// A getter.
        GETTER = 2,
        /// A setter.
        SETTER = 3,
        /// A `_modify` coroutine.
        MODIFY = 4,
        /// A `_read` coroutine.
        READ = 5,
    }

    /// What a witness table's slot holds.
    ProtocolRequirementKind(u8) {
        /// The witness table of an inherited protocol.
        BASE_PROTOCOL = 0,
        /// A method.
        METHOD = 1,
        /// An initializer.
        INIT = 2,
        /// A getter.
        GETTER = 3,
        /// A setter.
        SETTER = 4,
        /// A `_read` coroutine.
        READ = 5,
        /// A `_modify` coroutine.
        MODIFY = 6,
        /// An associated type.
        ASSOCIATED_TYPE = 7,
        /// A conformance of an associated type.
        ASSOCIATED_CONFORMANCE = 8,
    }
}

flags! {
    /// The first word of every context descriptor. The meaning of its upper half depends on the kind.
    ContextFlags(u32) {
        /// What the descriptor describes.
        kind, with_kind: ContextKind = 0, 5;
        /// Whether the descriptor ends in a set of suppressed protocols, such as `~Copyable`.
        has_inverted_protocols, with_inverted_protocols: bool = 5, 1;
        /// Whether no other descriptor describes the same context.
        is_unique, with_unique: bool = 6, 1;
        /// Whether a generic signature follows, its own or its parent's.
        is_generic, with_generic: bool = 7, 1;
        /// Types: how the metadata is initialized.
        initialization, with_initialization: MetadataInitialization = 16, 2;
        /// Types: whether strings that give an imported type's identity follow its name.
        has_import_info, with_import_info: bool = 18, 1;
        /// Generic types: whether prespecialized metadata is listed.
        has_prespecializations, with_prespecializations: bool = 19, 1;
        /// Types: whether the metadata has a layout string.
        has_layout_string, with_layout_string: bool = 20, 1;
        /// Classes: whether it is an actor.
        is_actor, with_actor: bool = 23, 1;
        /// Classes: whether it is an actor with the default executor's storage.
        is_default_actor, with_default_actor: bool = 24, 1;
        /// Classes: how the resilient superclass is named.
        superclass_reference, with_superclass_reference: TypeReferenceKind = 25, 3;
        /// Classes: whether the class's members come before the metadata's address point.
        members_are_negative, with_members_negative: bool = 28, 1;
        /// Classes: whether a superclass comes from a module with library evolution.
        has_resilient_superclass, with_resilient_superclass: bool = 29, 1;
        /// Classes: whether overrides are listed.
        has_override_table, with_override_table: bool = 30, 1;
        /// Classes: whether vtable slots are listed.
        has_vtable, with_vtable: bool = 31, 1;
        /// Protocols: whether types other than classes may conform.
        allows_any_type, with_any_type: bool = 16, 1;
        /// Protocols: whether requirements may be added later.
        is_resilient_protocol, with_resilient_protocol: bool = 17, 1;
        /// Protocols: 1 for `Error`, else 0.
        special_protocol, with_special_protocol: u32 = 18, 6;
        /// Anonymous contexts: whether a reference to a mangled name follows the generic signature.
        has_mangled_name, with_mangled_name: bool = 16, 1;
        /// Opaque types: the number of references to underlying types and conformances after the generic signature.
        underlying_type_count, with_underlying_type_count: u32 = 16, 16;
    }

    /// An enum's count of cases with a payload.
    PayloadCases(u32) {
        /// How many cases have a payload.
        count, with_count: u32 = 0, 24;
        /// The word of the metadata that holds the payload's size, or 0.
        size_offset, with_size_offset: u32 = 24, 8;
    }

    /// The flags of a vtable slot.
    MethodFlags(u32) {
        /// What the slot holds.
        kind, with_kind: MethodKind = 0, 4;
        /// Whether it is called on an instance.
        is_instance, with_instance: bool = 4, 1;
        /// Whether it is `dynamic`.
        is_dynamic, with_dynamic: bool = 5, 1;
        /// Whether it is `async`.
        is_async, with_async: bool = 6, 1;
    }

    /// The flags of a protocol requirement.
    ProtocolRequirementFlags(u32) {
        /// What is required.
        kind, with_kind: ProtocolRequirementKind = 0, 4;
        /// Whether it is called on an instance.
        is_instance, with_instance: bool = 4, 1;
        /// Whether it is `async`.
        is_async, with_async: bool = 5, 1;
    }
}

records! {
    /// The start of every context descriptor, and all of an anonymous or opaque one but what trails.
    ContextDescriptor<R> {
        /// The kind and what follows.
        flags: ContextFlags as u32,
        /// The enclosing context; indirectable.
        parent: R as relative,
    }

    /// A module.
    ModuleDescriptor<R> {
        /// The kind.
        flags: ContextFlags as u32,
        /// Null.
        parent: R as relative,
        /// The module's name.
        name: R as relative,
    }

    /// An extension. A generic signature may follow.
    ExtensionDescriptor<R> {
        /// The kind and what follows.
        flags: ContextFlags as u32,
        /// The module that declares the extension; indirectable.
        parent: R as relative,
        /// The mangled name of the extended type.
        extended: R as relative,
    }

    /// A protocol. Its [`GenericRequirement`](super::GenericRequirement)s follow, then its [`ProtocolRequirement`]s.
    ProtocolDescriptor<R> {
        /// The kind and the class constraint.
        flags: ContextFlags as u32,
        /// The enclosing context; indirectable.
        parent: R as relative,
        /// The protocol's name.
        name: R as relative,
        /// The length of the requirement signature, which holds inherited protocols and `where` clauses.
        signature_count: u32,
        /// The number of slots in a witness table, past the first.
        requirement_count: u32,
        /// The names of the associated types, joined by spaces; or null.
        associated_type_names: R as relative,
    }

    /// One slot of a protocol's witness tables.
    ProtocolRequirement<R> {
        /// What is required.
        flags: ProtocolRequirementFlags as u32,
        /// What a resilient witness table gets when it lacks the slot; or null.
        default_implementation: R as relative,
    }

    /// The start of a struct's, enum's or class's descriptor.
    TypeDescriptor<R> {
        /// The kind and what follows.
        flags: ContextFlags as u32,
        /// The enclosing context; indirectable.
        parent: R as relative,
        /// The type's name.
        name: R as relative,
        /// The function that returns the metadata.
        accessor: R as relative,
        /// The [`FieldDescriptor`](super::FieldDescriptor); null without reflection.
        fields: R as relative,
    }

    /// What follows a struct's [`TypeDescriptor`].
    StructFields {
        /// The number of stored properties.
        field_count: u32,
        /// The word of the metadata at which their 32-bit offsets start.
        field_offset_vector: u32,
    }

    /// What follows an enum's [`TypeDescriptor`].
    EnumCases {
        /// The cases with a payload.
        payload_cases: PayloadCases as u32,
        /// The number of other cases.
        empty_cases: u32,
    }

    /// What follows a class's [`TypeDescriptor`].
    ClassFields<R> {
        /// The superclass's mangled name, or null.
        superclass: R as relative,
        /// The metadata's words before its address point. With a resilient superclass: a reference to stored bounds.
        negative_size: u32,
        /// The metadata's words from its address point on. With a resilient superclass: bit 0 says it has a stub.
        positive_size: u32,
        /// The words that this class adds to its superclass's metadata.
        immediate_members: u32,
        /// The number of stored properties that this class adds.
        field_count: u32,
        /// The word of the metadata at which their pointer-sized offsets start.
        field_offset_vector: u32,
    }

    /// How an imported type's metadata is completed.
    ForeignInitialization<R> {
        /// The function that completes it, or null.
        completion: R as relative,
    }

    /// How metadata whose layout is known only at run time is completed.
    SingletonInitialization<R> {
        /// Two zeroed words for the runtime.
        cache: R as relative,
        /// The incomplete metadata; a pattern, for a class with a resilient superclass.
        metadata: R as relative,
        /// The function that completes it.
        completion: R as relative,
    }

    /// The vtable slots that a class adds.
    VTableHeader {
        /// The word of the metadata at which they start.
        offset: u32,
        /// Their number.
        size: u32,
    }

    /// One vtable slot.
    MethodDescriptor<R> {
        /// What the slot holds.
        flags: MethodFlags as u32,
        /// The function; null if it was removed as unused.
        implementation: R as relative,
    }

    /// A replacement for an inherited vtable slot.
    MethodOverride<R> {
        /// The descriptor of the class that added the slot; indirectable.
        class: R as relative,
        /// The slot's [`MethodDescriptor`]; indirectable.
        method: R as relative,
        /// The function.
        implementation: R as relative,
    }
}
