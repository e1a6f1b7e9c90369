//! Swift declarations as they are written.

mod cursor;
mod declarations;
mod inference;
mod lexer;
mod requirements;
mod types;
mod values;

use kabi::layout::swift::Ownership;
use kabi::metadata::stable::ProtocolRequirementFlags;

use super::diagnostic::{Position, Problem};

pub(super) use declarations::parse;
pub(super) use lexer::is_identifier;

#[derive(Clone, Copy, Debug)]
pub(super) struct Name<'s> {
    pub text: &'s str,
    pub position: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Access {
    Private,
    Internal,
    Public,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum DeclKind {
    Struct,
    Enum,
    Class,
    Protocol,
}

#[derive(Debug)]
pub(super) enum Item<'s> {
    Nominal(Nominal<'s>),
    Extension(Extension<'s>),
    Alias(Alias<'s>),
    Property(Property<'s>),
    Case(Case<'s>),
    AssociatedType(AssociatedType<'s>),
    Requirement(Requirement<'s>),
}

/// A struct, enum, class or protocol.
#[derive(Debug)]
pub(super) struct Nominal<'s> {
    pub kind: DeclKind,
    pub name: Name<'s>,
    pub access: Access,
    pub is_final: bool,
    /// The argument of `@_alignment`.
    pub alignment: Option<u64>,
    pub generics: Generics<'s>,
    pub inherited: Vec<Type<'s>>,
    pub members: Vec<Item<'s>>,
}

#[derive(Debug, Default)]
pub(super) struct Generics<'s> {
    pub parameters: Vec<Name<'s>>,
    /// From the angle brackets and from the `where` clause.
    pub constraints: Vec<Constraint<'s>>,
}

/// `subject: bound`.
#[derive(Debug)]
pub(super) struct Constraint<'s> {
    pub subject: Type<'s>,
    pub bound: Type<'s>,
}

#[derive(Debug)]
pub(super) struct Extension<'s> {
    pub extended: Vec<Component<'s>>,
    pub inherited: Vec<Type<'s>>,
    pub constraints: Vec<Constraint<'s>>,
    pub members: Vec<Item<'s>>,
}

#[derive(Debug)]
pub(super) struct Alias<'s> {
    pub name: Name<'s>,
    pub parameters: Vec<Name<'s>>,
    pub target: Type<'s>,
}

/// A stored instance property.
#[derive(Debug)]
pub(super) struct Property<'s> {
    pub name: Name<'s>,
    pub is_var: bool,
    pub ownership: Option<Ownership>,
    pub ty: Type<'s>,
    /// Whether the type comes from the initial value.
    pub is_inferred: bool,
}

/// The error for a property whose type its initial value does not show.
pub(super) fn needs_annotation(name: Name) -> Problem {
    Problem::at(name.position, format!("'{}' needs a type annotation", name.text))
}

#[derive(Debug)]
pub(super) struct Case<'s> {
    pub name: Name<'s>,
    pub indirect: bool,
    pub payload: Option<Vec<Element<'s>>>,
}

#[derive(Debug)]
pub(super) struct AssociatedType<'s> {
    pub name: Name<'s>,
    pub bounds: Vec<Type<'s>>,
    pub default: Option<Type<'s>>,
    /// Its `where` clause, until that joins the protocol's.
    pub constraints: Vec<Constraint<'s>>,
}

/// A method, initializer, property or subscript that a protocol requires.
#[derive(Debug)]
pub(super) struct Requirement<'s> {
    /// With argument labels: `move(to:)`.
    pub name: String,
    /// The text of its parameter and result types, by which a restated requirement is recognized.
    pub signature: String,
    pub generics: Generics<'s>,
    pub types: Vec<Type<'s>>,
    /// One for each function that it puts in a witness table.
    pub slots: Vec<ProtocolRequirementFlags>,
}

#[derive(Clone, Debug)]
pub(super) struct Type<'s> {
    pub position: Position,
    pub kind: TypeKind<'s>,
}

#[derive(Clone, Debug)]
pub(super) enum TypeKind<'s> {
    Path(Vec<Component<'s>>),
    /// A standard library type that sugar or a literal stands for, whatever the module declares under that name.
    Standard(&'static str, Vec<Type<'s>>),
    Tuple(Vec<Element<'s>>),
    Function(Box<Function<'s>>),
    Composition(Vec<Type<'s>>),
    /// `any T`.
    Any(Box<Type<'s>>),
    /// `@escaping T`.
    Escaping(Box<Type<'s>>),
    /// `(T)`, which matters before `.Type`.
    Parenthesized(Box<Type<'s>>),
    /// `T.Type`.
    Metatype(Box<Type<'s>>),
    /// `P.Protocol`.
    ProtocolMetatype(Box<Type<'s>>),
    /// A type that an initial value names, and is likely to have.
    Inferred(Box<Type<'s>>, Evidence<'s>),
}

/// What follows the name of a type in an initial value.
#[derive(Clone, Copy, Debug)]
pub(super) enum Evidence<'s> {
    EmptyCall,
    CallWithNumber,
    Call,
    Member(&'s str),
}

/// One part of a dotted name.
#[derive(Clone, Debug)]
pub(super) struct Component<'s> {
    pub name: Name<'s>,
    pub arguments: Vec<Type<'s>>,
}

/// An element of a tuple, a parameter, or an associated value.
#[derive(Clone, Debug)]
pub(super) struct Element<'s> {
    pub label: Option<Name<'s>>,
    pub ty: Type<'s>,
    pub is_inout: bool,
    pub is_variadic: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Function<'s> {
    pub parameters: Vec<Element<'s>>,
    pub result: Type<'s>,
    pub effects: Effects,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Effects {
    pub is_async: bool,
    pub throws: bool,
    pub is_sendable: bool,
    pub is_main_actor: bool,
    pub is_c: bool,
    pub is_escaping: bool,
}
