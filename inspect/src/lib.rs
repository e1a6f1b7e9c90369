//! Demangles names and decodes Swift and Objective-C metadata from any binary.

pub mod demangle;
pub mod diff;
mod error;
pub mod image;
pub mod objc;
pub mod swift;
pub mod text;

pub use error::Error;
