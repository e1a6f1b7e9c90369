//! Demangles names and decodes Swift and Objective-C metadata from any binary.

pub mod demangle;
