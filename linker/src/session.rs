//! What one link owns, whatever its format: messages, input bytes, timings and the worker threads.

use std::sync::{Mutex, OnceLock};

use crate::diagnostics::{Context, Diagnostics, Error, Result, lock};
use crate::sys::files::FileStore;
use crate::sys::{process, threads};
use crate::timing::Timer;

/// Below this many bytes of objects and archives, threads and a fork cost more than they save.
pub(crate) const SMALL_LINK: u64 = 8 << 20;

const STACK_SIZE: usize = 8 << 20;

/// `--threads` and `--no-fork`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Parallelism {
    pub threads: Option<usize>,
    pub no_fork: bool,
}

pub(crate) struct Session {
    pub diagnostics: Diagnostics,
    pub files: FileStore,
    pub timer: Timer,
    /// Only the command may fork, exit, handle signals and set up the global thread pool.
    owns_process: bool,
    jobserver: Option<jobserver::Client>,
    tokens: Mutex<Vec<jobserver::Acquired>>,
    parent: OnceLock<process::Parent>,
}

impl Session {
    pub fn command() -> Self {
        Self { owns_process: true, jobserver: process::jobserver(), ..Self::embedded() }
    }

    pub fn embedded() -> Self {
        Self {
            diagnostics: Diagnostics::default(),
            files: FileStore::default(),
            timer: Timer::default(),
            owns_process: false,
            jobserver: None,
            tokens: Mutex::default(),
            parent: OnceLock::new(),
        }
    }

    /// Sizes the thread pool; call it once, before the first parallel loop.
    /// `input_bytes` only has to tell whether the link is above [`SMALL_LINK`].
    pub fn start_workers(&self, parallelism: Parallelism, input_bytes: u64) -> Result<()> {
        if !self.owns_process {
            return Ok(());
        }
        let small = input_bytes < SMALL_LINK;
        if !small && !parallelism.no_fork {
            // Unmapping the inputs takes long; a child does it after the parent has returned.
            if let Some(parent) = process::fork() {
                let _ = self.parent.set(parent);
            }
        }
        process::handle_fatal_signals();
        let threads = parallelism.threads.unwrap_or_else(|| if small { 1 } else { self.free_cores() });
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread();
        let mut cores = threads::Cores::others();
        let spawn = move |worker: rayon::ThreadBuilder| cores.spawn(STACK_SIZE, || worker.run());
        pool.spawn_handler(spawn).build_global().context(|| format!("cannot start {threads} threads"))
    }

    fn free_cores(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let Some(jobserver) = &self.jobserver else { return cores };
        let mut tokens = lock(&self.tokens);
        // make already gave this process one token.
        tokens.extend((1..cores).map_while(|_| jobserver.try_acquire().ok().flatten()));
        tokens.len() + 1
    }

    pub fn owns_process(&self) -> bool {
        self.owns_process
    }

    /// Gives make its job slots back during work that asks make for slots itself.
    pub fn lend_cores<T>(&self, work: impl FnOnce() -> T) -> T {
        let lent = std::mem::take(&mut *lock(&self.tokens)).len();
        let result = work();
        lock(&self.tokens).extend((0..lent).map_while(|_| self.jobserver.as_ref()?.try_acquire().ok().flatten()));
        result
    }

    /// Ends the process, for a failure that cannot be returned.
    pub fn abandon(&self, error: Error) -> ! {
        self.diagnostics.print(Err(error));
        lock(&self.tokens).clear();
        process::exit_unsuccessfully()
    }

    /// Ends a link whose output is in place. The command exits here, which spares it freeing the link's memory.
    pub fn finish(&self) -> Result<()> {
        self.diagnostics.check()?;
        self.timer.print();
        if self.owns_process {
            self.diagnostics.print(Ok(()));
            lock(&self.tokens).clear();
            process::exit_successfully(self.parent.get());
        }
        Ok(())
    }
}
