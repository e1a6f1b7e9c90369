//! Protocols and conformances.

use std::sync::Arc;

use serde::Serialize;

use super::{MemberKind, Method, Requirement, Scope, TypeName};
use crate::swift::unit::ProtocolFacts;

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
    /// Whether it was built for library evolution, so that it may gain requirements that have a default.
    pub resilient: bool,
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
    pub(in crate::swift) facts: ProtocolFacts,
}

impl ProtocolDecl {
    pub(in crate::swift) fn new(name: TypeName, scope: Scope) -> Self {
        Self {
            name,
            scope,
            address: None,
            class_bound: false,
            objc: false,
            resilient: false,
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
    pub(in crate::swift) fn new(type_name: TypeName, type_id: Arc<str>, protocol: TypeName, address: u64) -> Self {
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
