//! All of kld's `unsafe` code, behind safe interfaces.

pub(crate) mod allocator;
pub(crate) mod files;
pub(crate) mod interner;
pub(crate) mod memory;
pub(crate) mod plugin;
pub(crate) mod process;
pub(crate) mod threads;
