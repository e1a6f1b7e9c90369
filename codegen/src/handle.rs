//! What lets a handle that strays into another module or function be caught.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::Result;
use crate::error::require;

/// Identifies the module or function that issued a handle. It never reaches the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Owner(u32);

impl Owner {
    /// The owner of the built-in types, which every module accepts.
    pub const BUILTIN: Self = Self(0);

    pub fn unique() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }

    pub fn issue(self, index: usize) -> Handle {
        Handle { owner: self, index: index as u32 }
    }

    /// The index in `handle`, if this owner issued it.
    pub fn redeem(self, handle: Handle, noun: &str, owner_noun: &str) -> Result<usize> {
        require!(handle.owner == self, "the {noun} belongs to another {owner_noun}");
        Ok(handle.index as usize)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Handle {
    pub owner: Owner,
    pub index: u32,
}
