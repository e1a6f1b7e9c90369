//! The Swift ABI as data: name mangling, type layout and metadata records.

pub mod mangling;
pub mod metadata;
pub mod objc;

pub mod layout;
