//! Keeps the work that a file can ask for, and the warnings that it can cause, in proportion to its size.

use super::{Fault, Memory};

/// What one record counts for, in bytes of names.
const RECORD_COST: u64 = 128;
/// The allowance for each byte of a file. A real one needs less than a tenth of it.
const PER_BYTE: u64 = 96;
const MAX_WARNINGS: usize = 1000;

/// Records may share their lists and names, so a small file could otherwise stand for an enormous model.
pub(crate) struct Budget(u64);

impl Budget {
    pub fn new(memory: &Memory<'_>) -> Self {
        Self(memory.file_size * PER_BYTE + (1 << 24))
    }

    pub fn spend(&mut self, bytes: u64) -> Result<(), Fault> {
        self.0 = self.0.checked_sub(bytes).ok_or("the records describe far more than a file of this size can")?;
        Ok(())
    }

    pub fn spend_records(&mut self, count: u64) -> Result<(), Fault> {
        self.spend(count.saturating_mul(RECORD_COST))
    }
}

#[derive(Default)]
pub(crate) struct Warnings {
    kept: Vec<String>,
    dropped: usize,
}

impl Warnings {
    pub fn add(&mut self, memory: &Memory<'_>, what: &str, address: u64, fault: &Fault) {
        if self.kept.len() < MAX_WARNINGS {
            self.kept.push(format!("{what} at {}: {fault}", memory.describe(address)));
        } else {
            self.dropped += 1;
        }
    }

    pub fn finish(mut self) -> Vec<String> {
        self.kept.extend((self.dropped > 0).then(|| format!("{} more records could not be decoded", self.dropped)));
        self.kept
    }
}
