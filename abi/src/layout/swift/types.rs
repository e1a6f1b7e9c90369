//! The engine's input: types, and the declarations that they name.

/// Identifies a declaration. The number is the caller's: an index, say, or a descriptor's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DeclId(pub u64);

/// A Swift type, in as much detail as its layout needs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// A struct, enum or class, with the generic arguments of all its depths, outermost first.
    Declared(DeclId, Vec<Type>),
    /// A type of the standard library, named without its module: `Int`, `Unicode.Scalar`.
    Standard(String, Vec<Type>),
    /// A generic parameter of the enclosing [`Definition`], counted across all depths.
    Parameter(usize),
    /// What stands for a class-constrained generic parameter that has no argument yet.
    ClassParameter(Counting),
    /// A tuple.
    Tuple(Vec<Type>),
    /// A function value.
    Function(FunctionKind),
    /// A value of protocol type.
    Existential(Existential),
    /// `any P.Type`.
    ExistentialMetatype {
        /// The number of protocols that need a witness table.
        witness_tables: u32,
    },
    /// `T.Type`. As a stored property it takes no room if `T` can only be one type.
    Metatype(Box<Type>),
    /// A reference that does not own its referent, which may be optional.
    Reference(Ownership, Box<Type>),
    /// A strong reference to an object whose class needs no definition.
    Object(Counting),
    /// A type of the compiler's `Builtin` module.
    Builtin(Builtin),
    /// A type that the caller could not resolve. It is harmless where it does not affect the layout.
    Unknown,
    /// An integer as a generic argument: the 3 of `InlineArray<3, Int>`.
    Integer(i64),
}

impl Type {
    /// A standard library type without generic arguments.
    pub fn standard(name: &str) -> Self {
        Self::Standard(name.to_owned(), Vec::new())
    }

    /// `Optional<wrapped>`.
    pub fn optional(wrapped: Type) -> Self {
        Self::Standard("Optional".to_owned(), vec![wrapped])
    }

    /// Whether the engine knows the standard library type of this name, so that it needs no [`Definition`].
    pub fn is_known_standard(name: &str) -> bool {
        super::standard::is_known(name)
    }

    /// The type inside an optional, or `None` if this is not one.
    pub(super) fn wrapped(&self) -> Option<&Type> {
        match self {
            Self::Standard(name, arguments) if name == "Optional" || name == "ImplicitlyUnwrappedOptional" => {
                arguments.first()
            }
            _ => None,
        }
    }
}

/// How a function value is represented.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FunctionKind {
    /// A code pointer and a context.
    Swift,
    /// `@convention(thin)`.
    Thin,
    /// `@convention(c)`.
    C,
    /// `@convention(block)`.
    Block,
}

/// The container of a value of protocol type. `AnyObject`, marker and Objective-C protocols have no witness table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Existential {
    /// Holds any value.
    Opaque {
        /// The number of protocols that need a witness table.
        witness_tables: u32,
    },
    /// Holds an instance of any class.
    Class {
        /// The number of protocols that need a witness table.
        witness_tables: u32,
    },
    /// Holds an instance of a given native Swift class: `any Base & P`.
    Subclass {
        /// The number of protocols that need a witness table.
        witness_tables: u32,
    },
    /// `any Error`, which is one pointer to a box.
    Error,
}

/// The ways to refer to an object without owning it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ownership {
    /// `weak`.
    Weak,
    /// `unowned`.
    Unowned,
    /// `unowned(unsafe)`.
    Unmanaged,
}

/// Which runtime counts an object's references.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Counting {
    /// Swift's.
    Native,
    /// Swift's or Objective-C's. On a target without Objective-C this is the same as `Native`.
    Unknown,
    /// Either, with flags in the pointer's spare bits: `Builtin.BridgeObject`.
    Bridge,
}

/// A type of the compiler's `Builtin` module.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Builtin {
    /// An integer of this many bits.
    Integer(u32),
    /// A floating-point number of this many bits.
    Float(u32),
    /// A pointer-sized integer.
    Word,
    /// A pointer that is never null.
    RawPointer,
    /// A vector with this many lanes.
    Vector(u32, Box<Builtin>),
    /// The hidden first field of an actor.
    DefaultActorStorage,
}

/// What is known about a struct, enum or class.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definition {
    /// Its stored properties or cases.
    pub body: Body,
    /// Its generic parameters at all depths. Those beyond the end count as [`Parameter::Any`].
    pub parameters: Vec<Parameter>,
    /// The figures that a binary records, used when the body does not give a layout. For a class they are those of
    /// an instance, and say where the fields of a subclass start.
    pub recorded: Option<Recorded>,
    /// Whether the compiler left the layout to the runtime because a member is resilient.
    pub runtime_layout: bool,
    /// The argument of `@_alignment`.
    pub alignment: Option<u64>,
    /// The bits that all payloads of an enum leave spare, from its first byte on, for when their types do not tell.
    pub common_spare_bits: Option<Vec<u8>>,
}

impl Definition {
    /// A definition without generic parameters or attributes.
    pub fn new(body: Body) -> Self {
        Self {
            body,
            parameters: Vec::new(),
            recorded: None,
            runtime_layout: false,
            alignment: None,
            common_spare_bits: None,
        }
    }
}

/// The members of a [`Definition`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body {
    /// A struct's stored properties.
    Struct(Vec<Type>),
    /// An enum's cases, in the order of the declaration or of its field descriptor.
    Enum(Vec<Case>),
    /// A class defined in Swift. An imported class is a [`Type::Object`].
    Class {
        /// The superclass, if there is one.
        superclass: Option<Type>,
        /// The stored properties that the class adds.
        fields: Vec<Type>,
        /// [`Counting::Unknown`] if it descends from an Objective-C class.
        counting: Counting,
    },
    /// A type of which only [`Definition::recorded`] is known, such as one imported from C.
    Opaque,
}

/// A case of an enum.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Case {
    /// A case without associated values.
    Empty,
    /// A case with an associated value, which is a tuple if there are several.
    Payload(Type),
    /// A case whose associated values are in a box.
    Indirect,
}

/// What a generic parameter's constraints say about its layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// Nothing.
    Any,
    /// It is a class.
    Class,
    /// It is a subclass of a native Swift class.
    NativeClass,
}

/// The figures in a value witness table or a builtin type descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recorded {
    /// The size in bytes.
    pub size: u64,
    /// The alignment in bytes.
    pub alignment: u64,
    /// The number of bit patterns that are not values.
    pub extra_inhabitants: u32,
    /// Whether copying the bytes copies the value.
    pub trivial: bool,
    /// Whether copying the bytes moves the value.
    pub bitwise_takable: bool,
}

/// Where an [`Engine`](super::Engine) finds declarations. A closure will do.
pub trait Definitions {
    /// The definition of `id`, if it is known. An engine asks once for each.
    fn definition(&self, id: DeclId) -> Option<Definition>;
}

impl<F: Fn(DeclId) -> Option<Definition>> Definitions for F {
    fn definition(&self, id: DeclId) -> Option<Definition> {
        self(id)
    }
}
