//! What the decoders of every era fill in. It serializes to the JSON of `kinspect types`.

mod layout;
mod protocols;

use std::fmt::{self, Display, Formatter};
use std::ops::Deref;
use std::sync::Arc;

use kabi::mangling::NodeId;
use serde::{Serialize, Serializer};

pub use layout::*;
pub use protocols::*;

use super::unit::TypeFacts;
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
    /// How source code spells it, where that differs.
    pub(super) source: Option<Arc<str>>,
    pub(super) node: NodeId,
    pub(super) is_tuple: bool,
}

impl TypeName {
    /// The type as source code has it: `A.Index` for `A.Swift.Collection.Index`, and no `(extension in M):`.
    pub fn as_written(&self) -> &str {
        self.source.as_ref().unwrap_or(&self.text)
    }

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

/// An opaque result type: `some P`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OpaqueType {
    /// The declaration that returns it, if the binary names that; else the type or module around it.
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
