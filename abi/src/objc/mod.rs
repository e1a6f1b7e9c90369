//! Objective-C's type encodings and runtime records.
//!
//! An [`Encoding`] parses from the runtime's notation, prints back to it, and declares itself in C.
//!
//! ```
//! use kabi::objc::{Encoding, MethodEncoding};
//!
//! let encoding: Encoding = "^[4{CGPoint=dd}]".parse()?;
//! assert_eq!(encoding.declare("corners"), "struct CGPoint (*corners)[4]");
//!
//! let method = MethodEncoding::new(Encoding::Bool, [Encoding::object(), Encoding::Double]);
//! assert_eq!(method.to_string(), "B@:@d");
//! assert_eq!(method.declare("move:by:"), "(BOOL)move:(id)arg1 by:(double)arg2");
//! # Ok::<(), kabi::objc::EncodingError>(())
//! ```

mod declare;
mod encoding;
mod parse;
mod property;
pub mod records;

pub use encoding::{Aggregate, Argument, Encoding, Member, MethodEncoding, Qualifier};
pub use parse::{EncodingError, MAX_DEPTH};
pub use property::Property;

#[cfg(test)]
mod tests;
