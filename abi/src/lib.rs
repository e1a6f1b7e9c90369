//! The Swift ABI as data: name mangling, type layout and metadata records.
//!
//! | module | what it has |
//! |---|---|
//! | [`mangling`] | a parser, a printer and a mangler for the names of every era |
//! | [`layout`] | the rules that place fields and tags, for Swift, C and Surge |
//! | [`metadata`] | the records that describe Swift types in a binary |
//! | [`objc`] | Objective-C's type encodings and records |
//!
//! ```
//! use kabi::layout::swift::{Abi, Arch, Engine, Os, Target, Type};
//! use kabi::mangling::{Style, Tree};
//!
//! let mut tree = Tree::new();
//! let symbol = tree.parse_symbol("$s8Geometry5PointV4areaSdvg")?;
//! assert_eq!(tree.node(symbol).print(Style::Full)?, "Geometry.Point.area.getter : Swift.Double");
//!
//! // `(Int, Bool)?` keeps `nil` in a value that no Bool has.
//! let mut engine = Engine::new(Target::new(Arch::Aarch64, Os::Darwin, Abi::Stable), |_| None);
//! let layout = engine.layout(&Type::optional(Type::Tuple(vec![Type::standard("Int"), Type::standard("Bool")])))?;
//! assert_eq!((layout.size, layout.stride()), (9, 16));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod layout;
pub mod mangling;
pub mod metadata;
pub mod objc;
