//! Objective-C: type encodings, and classes that keep their fields in a hidden struct.
//!
//! ```
//! use kgen::objc::{Pointer, Pointers};
//! use kgen::{Module, Record, Signature, Type};
//!
//! let mut module = Module::new("arm64-apple-macos".parse()?);
//! let types = module.types_mut();
//! let (id, selector) = (types.objc_pointer(Pointer::Object)?, types.objc_pointer(Pointer::Selector)?);
//! let point = types.record(Record::structure("Point").field("x", Type::F64).field("y", Type::F64))?;
//! let method = types.function(Signature::new(Type::BOOL, [id, selector, point, id]))?;
//! assert_eq!(types.objc_method_encoding(method, Pointers::Typed)?, "B@:{Point=dd}@");
//! # Ok::<(), kgen::Error>(())
//! ```

mod class;
mod encoding;

pub use self::class::{Class, DefinedClass};
pub use self::encoding::{Pointer, Pointers};
