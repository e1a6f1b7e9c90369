//! What the decoders of every era fill in. It serializes to the JSON of `kinspect types`.

use std::fmt::{self, Display, Formatter};
use std::ops::{Deref, Range};
use std::sync::Arc;

use kabi::mangling::NodeId;
use serde::{Serialize, Serializer};

use super::unit::{ProtocolFacts, TypeFacts};
use crate::image::Identity;

/// The Swift declarations in one image.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Metadata {
    /// The image.
    #[serde(flatten)]
    pub image: Identity,
    /// The formats that its records have. A program has one, unless objects of different eras were linked together.
    pub eras: Vec<Era>,
    /// Its structs, enums and classes, in the binary's order.
    pub types: Vec<TypeDecl>,
    /// Its protocols.
    pub protocols: Vec<ProtocolDecl>,
    /// Its conformances.
    pub conformances: Vec<Conformance>,
    /// The opaque result types that its records mention.
    pub opaque_types: Vec<OpaqueType>,
    /// The tuple, function, protocol and metatype metadata of the 2017 document's ABI.
    pub structural_types: Vec<StructuralType>,
    /// The records that could not be decoded, each with its address.
    pub warnings: Vec<String>,
}

/// A generation of Swift's metadata.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum Era {
    /// Swift 3.0 and 3.1.
    #[serde(rename = "3")]
    Swift3,
    /// Swift 4.0.
    #[serde(rename = "4.0")]
    Swift4,
    /// Swift 4.2.
    #[serde(rename = "4.2")]
    Swift42,
    /// Swift 5 and later.
    #[serde(rename = "stable")]
    Stable,
    /// The ABI document of 2017.
    #[serde(rename = "2017")]
    Abi2017,
}

impl Display for Era {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Swift3 => "Swift 3",
            Self::Swift4 => "Swift 4.0",
            Self::Swift42 => "Swift 4.2",
            Self::Stable => "Swift 5 or later (stable ABI)",
            Self::Abi2017 => "the ABI document of 2017",
        })
    }
}

/// A type, spelled as `swift-demangle` prints it.
#[derive(Clone, Debug)]
pub struct TypeName {
    pub(super) text: Arc<str>,
    pub(super) node: NodeId,
    pub(super) is_tuple: bool,
}

impl TypeName {
    /// Whether it is a tuple. A function type starts with a parenthesis too.
    pub fn is_tuple(&self) -> bool {
        self.is_tuple
    }
}

impl Deref for TypeName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl Display for TypeName {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.text.fmt(out)
    }
}

impl Serialize for TypeName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

/// Where a type or protocol is declared.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Scope {
    /// The module that declares it. `__C` stands for C and Objective-C.
    pub module: Arc<str>,
    /// Its own name, without the types around it.
    #[serde(skip)]
    pub identifier: Arc<str>,
    /// The type that it is nested in.
    pub parent: Option<TypeName>,
    /// Whether it is `private`, `fileprivate` or local to a function.
    pub private: bool,
    /// The `where` clause of the extension that declares it, if it is in one that the binary keeps.
    #[serde(skip)]
    pub extension: Option<Vec<Requirement>>,
    /// Tells it from a private namesake in the same image.
    #[serde(skip)]
    pub id: Arc<str>,
    /// The [`id`](Self::id) of its parent.
    #[serde(skip)]
    pub parent_id: Option<Arc<str>>,
}

/// A struct, an enum or a class.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TypeDecl {
    /// Its full name, without generic parameters.
    pub name: TypeName,
    /// What it is.
    pub kind: TypeKind,
    /// How it lies in memory.
    #[serde(flatten)]
    pub layout: TypeLayout,
    /// Its stored properties, or its cases in the binary's order: those with a payload first.
    pub fields: Vec<Field>,
    /// Where it is declared.
    #[serde(flatten)]
    pub scope: Scope,
    /// The address of its descriptor.
    pub address: Option<u64>,
    /// Whether it is an actor.
    pub actor: bool,
    /// The protocols that it opts out of: `Copyable`, `Escapable`.
    pub suppressed: Vec<&'static str>,
    /// The conditions under which it has a suppressed protocol after all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub restored: Vec<Conformance>,
    /// The generic parameters that it adds to its parent's.
    pub generic_parameters: Vec<String>,
    /// The requirements that it adds to its parent's.
    pub requirements: Vec<Requirement>,
    /// A class's superclass.
    pub superclass: Option<TypeName>,
    /// The vtable slots that a class adds.
    pub vtable: Vec<Method>,
    /// The inherited slots that a class replaces.
    pub overrides: Vec<Override>,
    #[serde(skip)]
    pub(super) facts: TypeFacts,
}

impl TypeDecl {
    pub(super) fn new(name: TypeName, kind: TypeKind, scope: Scope) -> Self {
        Self {
            name,
            kind,
            layout: TypeLayout::default(),
            fields: Vec::new(),
            scope,
            address: None,
            actor: false,
            suppressed: Vec::new(),
            restored: Vec::new(),
            generic_parameters: Vec::new(),
            requirements: Vec::new(),
            superclass: None,
            vtable: Vec::new(),
            overrides: Vec::new(),
            facts: TypeFacts::default(),
        }
    }

    /// Whether it or a type around it has generic parameters.
    pub fn is_generic(&self) -> bool {
        !self.facts.depths.is_empty()
    }
}

/// The kinds of nominal type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum TypeKind {
    /// A struct.
    Struct,
    /// An enum.
    Enum,
    /// A class or an actor.
    Class,
}

impl Display for TypeKind {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Struct => "struct",
            Self::Enum => "enum",
            Self::Class => "class",
        })
    }
}

/// How a value, or a class's instance, lies in memory. What is not known is `None`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TypeLayout {
    /// Its bytes; for a class, those of an instance with its header.
    pub size: Option<u64>,
    /// The distance between array elements. A class has none.
    pub stride: Option<u64>,
    /// Its alignment in bytes.
    pub alignment: Option<u64>,
    /// Where the size comes from.
    #[serde(rename = "layout_source")]
    pub source: Option<LayoutSource>,
    /// The number of bit patterns that are no value, which enums around it use for their other cases.
    pub extra_inhabitants: Option<u32>,
    /// Where a class's header and inherited fields end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inherited_size: Option<u64>,
    /// The unused bytes between fields.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub padding: Vec<Range<u64>>,
    /// An order of the fields that takes less room, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub better_order: Option<BetterOrder>,
    /// How an enum tells its cases apart.
    #[serde(rename = "enum", skip_serializing_if = "Option::is_none")]
    pub tagging: Option<Tagging>,
}

/// Where a layout comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LayoutSource {
    /// The binary holds it.
    Recorded,
    /// It follows from the types of the fields.
    Computed,
}

/// An order of a type's fields that takes less room.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BetterOrder {
    /// Indices into the fields.
    pub order: Vec<usize>,
    /// The size in that order.
    pub size: u64,
}

/// How an enum tells its cases apart.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tagging {
    /// `empty`, `single-case`, `c-like`, `single-payload` or `multi-payload`.
    pub strategy: &'static str,
    /// The size of the largest payload.
    pub payload_size: u64,
    /// The bytes after the payload that hold all or part of the tag.
    pub tag_size: u64,
    /// The bits that tell cases apart.
    pub tag_mask: Option<Bytes>,
}

/// One bit for each bit of a value, in memory order. JSON has it as two hexadecimal digits a byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bytes(pub Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&crate::text::hex(&self.0))
    }
}

/// The bits that an enum's case fixes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CasePattern {
    /// Which bits. With none, the case is whatever no other case matches.
    pub mask: Bytes,
    /// Their values.
    pub value: Bytes,
}

/// A stored property, or a case of an enum.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Field {
    /// Its name, unless the compiler left names out.
    pub name: Option<String>,
    /// Its type, or its payload's, if it has one and the binary names it.
    #[serde(rename = "type")]
    pub type_name: Option<TypeName>,
    /// A property's offset.
    pub offset: Option<u64>,
    /// The size of the property or the payload.
    pub size: Option<u64>,
    /// Whether it is a `var`. `None` for a case, and before Swift 4.2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mutable: Option<bool>,
    /// Whether it is a case with a payload.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub payload: bool,
    /// Whether it is an `indirect` case.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub indirect: bool,
    /// Whether the compiler added it, as it does an actor's storage.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub artificial: bool,
    /// A case's bit pattern.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<CasePattern>,
}

/// One clause of a `where`. It prints, and serializes, as Swift spells it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Requirement {
    /// The constrained type: `A`, `A.Element`.
    pub subject: TypeName,
    /// What is demanded.
    pub relation: Relation,
    /// The protocol, class or other type.
    pub constraint: TypeName,
}

/// What a requirement demands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relation {
    /// Conformance to a protocol.
    Conforms,
    /// Descent from a class.
    Inherits,
    /// Being a class.
    IsClass,
    /// Equality.
    Equals,
    /// The same length, of two packs.
    SameShape,
    /// Freedom from `Copyable` or `Escapable`.
    Suppresses,
}

impl Requirement {
    /// What follows the colon, for a requirement that an inheritance list can hold.
    pub fn bound(&self) -> Option<String> {
        match self.relation {
            Relation::Conforms | Relation::Inherits | Relation::IsClass => Some(self.constraint.to_string()),
            Relation::Suppresses => Some(format!("~{}", self.constraint)),
            Relation::Equals | Relation::SameShape => None,
        }
    }
}

impl Display for Requirement {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Self { subject, constraint, .. } = self;
        match self.relation {
            Relation::Conforms | Relation::Inherits | Relation::IsClass => write!(out, "{subject}: {constraint}"),
            Relation::Equals => write!(out, "{subject} == {constraint}"),
            Relation::SameShape => write!(out, "(repeat (each {subject}, each {constraint})): Any"),
            Relation::Suppresses => write!(out, "{subject}: ~{constraint}"),
        }
    }
}

impl PartialEq for Requirement {
    fn eq(&self, other: &Self) -> bool {
        (&*self.subject, self.relation, &*self.constraint) == (&*other.subject, other.relation, &*other.constraint)
    }
}

impl Serialize for Requirement {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// What a slot of a vtable or a witness table holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MemberKind {
    /// A method.
    Method,
    /// An initializer.
    Init,
    /// A getter.
    Getter,
    /// A setter.
    Setter,
    /// A coroutine that yields a value to read.
    Read,
    /// A coroutine that yields a value to change.
    Modify,
    /// What came before `modify`, up to Swift 4.2.
    MaterializeForSet,
    /// An inherited protocol's witness table.
    BaseProtocol,
    /// An associated type.
    AssociatedType,
    /// A conformance of an associated type.
    AssociatedConformance,
    /// Something newer than this decoder.
    Other,
}

impl Display for MemberKind {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.serialize(out)
    }
}

/// A vtable slot, or a requirement of a protocol.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// What it is.
    pub kind: MemberKind,
    /// Its declaration. Descriptors hold no names for these, so it is known only where a symbol gives it.
    pub name: Option<Arc<str>>,
    /// Whether it is called on an instance.
    pub instance: bool,
    /// Whether it is `async`.
    #[serde(rename = "async")]
    pub is_async: bool,
    /// The address of a slot's function, or of a requirement's default.
    pub implementation: Option<u64>,
}

/// A replacement for an inherited vtable slot.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Override {
    /// The class that added the slot.
    pub class: Option<TypeName>,
    /// What the slot holds, if that class is in this image.
    pub kind: Option<MemberKind>,
    /// The overridden declaration, where a symbol gives it.
    pub name: Option<Arc<str>>,
    /// The address of the function.
    pub implementation: Option<u64>,
}

/// A protocol.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ProtocolDecl {
    /// Its full name.
    pub name: TypeName,
    /// Where it is declared.
    #[serde(flatten)]
    pub scope: Scope,
    /// The address of its descriptor.
    pub address: Option<u64>,
    /// Whether only classes may conform.
    pub class_bound: bool,
    /// Whether it is `@objc`.
    pub objc: bool,
    /// The protocols and the class that it inherits.
    pub inherits: Vec<TypeName>,
    /// The names of its associated types.
    pub associated_types: Vec<String>,
    /// Its `where` clause, with the constraints on its associated types.
    #[serde(rename = "where")]
    pub constraints: Vec<Requirement>,
    /// The slots of its witness tables.
    pub requirements: Vec<Method>,
    #[serde(skip)]
    pub(super) facts: ProtocolFacts,
}

impl ProtocolDecl {
    pub(super) fn new(name: TypeName, scope: Scope) -> Self {
        Self {
            name,
            scope,
            address: None,
            class_bound: false,
            objc: false,
            inherits: Vec::new(),
            associated_types: Vec::new(),
            constraints: Vec::new(),
            requirements: Vec::new(),
            facts: ProtocolFacts::default(),
        }
    }
}

/// A type's conformance to a protocol.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Conformance {
    /// The type, without generic parameters.
    #[serde(rename = "type")]
    pub type_name: TypeName,
    /// The protocol.
    pub protocol: TypeName,
    /// The address of its descriptor.
    pub address: u64,
    /// Whether it is declared outside the modules of both the type and the protocol.
    pub retroactive: bool,
    /// The module that declares a retroactive conformance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub module: Option<Arc<str>>,
    /// The global actor to which it is isolated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub global_actor: Option<TypeName>,
    /// What must hold for it to apply.
    pub conditions: Vec<Requirement>,
    /// What the protocol's associated types stand for.
    pub associated_types: Vec<AssociatedType>,
    /// What meets each requirement. Empty where the table's length is known only to another image.
    pub witnesses: Vec<Witness>,
    /// The [`Scope::id`] of the type.
    #[serde(skip)]
    pub type_id: Arc<str>,
}

impl Conformance {
    pub(super) fn new(type_name: TypeName, type_id: Arc<str>, protocol: TypeName, address: u64) -> Self {
        Self {
            type_name,
            protocol,
            address,
            retroactive: false,
            module: None,
            global_actor: None,
            conditions: Vec::new(),
            associated_types: Vec::new(),
            witnesses: Vec::new(),
            type_id,
        }
    }
}

/// What an associated type stands for in one conformance.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AssociatedType {
    /// Its name.
    pub name: String,
    /// The type, if the binary names it.
    #[serde(rename = "type")]
    pub type_name: Option<TypeName>,
}

/// What meets one requirement of a protocol.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Witness {
    /// What is required, if the protocol is in this image.
    pub kind: Option<MemberKind>,
    /// The requirement, where a symbol gives it.
    pub requirement: Option<Arc<str>>,
    /// The address of the function, table or mangled name; `None` if another image or the runtime supplies it.
    pub implementation: Option<u64>,
}

/// An opaque result type: `some P`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OpaqueType {
    /// The type or module whose member returns it.
    pub context: TypeName,
    /// The address of its descriptor.
    pub address: u64,
    /// What callers know of it.
    pub requirements: Vec<Requirement>,
    /// The type behind each `some`; `None` where it is chosen at run time.
    pub underlying: Vec<Option<TypeName>>,
}

/// The metadata of a type that has no declaration.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct StructuralType {
    /// The type.
    pub name: TypeName,
    /// `tuple`, `function`, `protocol`, `metatype`, or `generic` for an instance of a generic type.
    pub kind: &'static str,
    /// The address of its metadata.
    pub address: u64,
    /// Its size, from its value witness table.
    pub size: Option<u64>,
    /// The offsets of a tuple's elements.
    pub offsets: Vec<u64>,
}
