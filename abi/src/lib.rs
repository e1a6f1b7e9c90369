//! The Swift ABI as data: name mangling, type layout and metadata records.
