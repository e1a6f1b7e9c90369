//! The Swift ABI as data: name mangling, type layout and metadata records.

pub mod metadata;
pub mod objc;

pub mod layout;
