//! The records that describe Swift types in a binary, and their flag bits.
//!
//! Each record lists its fields once. [`Record::write`] feeds them to a [`Sink`] and [`Record::read`] takes them from
//! a [`Source`], so a producer and a consumer cannot disagree on their order or width. A record is generic over
//! what stands for a reference: a writer puts a symbol there, and a reader the place of the field.
//!
//! | module | era |
//! |---|---|
//! | [`stable`] | Swift 5 and later |
//! | [`abi2017`] | the ABI document of 2017, to the letter |
//! | [`legacy`] | Swift 3.0 to 4.2, as shipped |
//!
//! ```
//! use kabi::metadata::Record;
//! use kabi::metadata::stable::{ContextFlags, ContextKind, StructMetadata, TypeDescriptor};
//!
//! let flags = ContextFlags::default().with_kind(ContextKind::STRUCT).with_unique(true);
//! assert_eq!(flags.0, 0x51);
//! assert_eq!(TypeDescriptor::<()>::size(8), 20);
//! assert_eq!(StructMetadata::<()>::size(4), 8);
//! ```

pub mod abi2017;
pub(crate) mod bits;
pub mod legacy;
pub(crate) mod record;
mod sections;
pub mod stable;

pub use record::{Record, Sink, Source};
pub use sections::{ObjectFormat, SwiftSection};

#[cfg(test)]
mod tests;
