//! Where a type's bytes go in memory, with one module for each language's rules.

pub mod c;
pub mod surge;
pub mod swift;
