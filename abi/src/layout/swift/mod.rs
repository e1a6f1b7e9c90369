//! Swift's layout rules: structs, tuples, enums, existentials, class instances and bound generics.
//!
//! Describe types with [`Type`] and [`Definition`], and an [`Engine`] lays them out for one [`Target`].
//!
//! ```
//! use kabi::layout::swift::{Abi, Arch, Body, DeclId, Definition, Engine, Os, Target, Type};
//!
//! // struct Point { var x: Int; var visible: Bool }
//! let definitions = |_| Some(Definition::new(Body::Struct(vec![Type::standard("Int"), Type::standard("Bool")])));
//! let mut engine = Engine::new(Target::new(Arch::X86_64, Os::Linux, Abi::Stable), definitions);
//! let point = Type::Declared(DeclId(0), vec![]);
//!
//! let layout = engine.layout(&point)?;
//! assert_eq!((layout.size, layout.stride()), (9, 16));
//! // `nil` takes a value that the Bool cannot have, so it costs nothing.
//! assert_eq!(engine.layout(&Type::optional(point))?.size, 9);
//! # Ok::<(), kabi::layout::swift::Error>(())
//! ```

mod bits;
mod engine;
mod enums;
mod inhabitants;
mod record;
mod scalars;
mod standard;
mod substitution;
mod target;
mod types;
mod value;

pub use bits::{BitPattern, Bits};
pub use engine::{Engine, Instance, PartialField};
pub use enums::{CaseLayout, EnumLayout, Strategy};
pub use inhabitants::Inhabitants;
pub use record::{Field, Reordering, best_order, padding};
pub use target::{Abi, Arch, Os, Target};
pub use types::{
    Body, Builtin, Case, Counting, DeclId, Definition, Definitions, Existential, FunctionKind, Ownership, Parameter,
    Recorded, Type,
};
pub use value::{Layout, Scalar, Shape};

/// Why a type has no layout.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The layout depends on something that the description leaves open.
    #[error("the layout is not known")]
    Unknown,
    /// The layout depends on a declaration that [`Definitions`] does not have.
    #[error("the layout depends on a type whose definition is missing")]
    Undefined(DeclId),
    /// The layout differs from one set of generic arguments to another.
    #[error("the layout depends on generic arguments")]
    Dependent,
    /// Each of these declarations contains the next by value, and the last contains the first.
    #[error("the type contains itself")]
    Cycle(Vec<DeclId>),
    /// The type takes 4 GiB or more, an enum's payload more than 1 MiB, or its generic arguments grow without end.
    #[error("the type is too large")]
    TooLarge,
}
