//! Evens out parallel loops whose items differ widely in cost, as input files do.

use rayon::iter::{IndexedParallelIterator, MaxLen};

const TASKS_PER_THREAD: usize = 64;

pub(crate) trait SmallTasks: IndexedParallelIterator {
    /// Left alone, Rayon cuts a loop into a few long tasks for each thread, and the others wait for the last one.
    fn in_small_tasks(self) -> MaxLen<Self> {
        let threads = rayon::current_num_threads();
        let length = if threads == 1 { usize::MAX } else { self.len().div_ceil(threads * TASKS_PER_THREAD) };
        self.with_max_len(length)
    }
}

impl<I: IndexedParallelIterator> SmallTasks for I {}
