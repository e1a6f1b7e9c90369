//! Starts each worker on a core of its own.
//!
//! Linux may queue a new thread behind its parent, and takes several milliseconds to move it to an idle core: as long
//! as a whole small link. So a new worker is moved to another core at once, and is then free to move again.

use std::io;

#[cfg(target_os = "linux")]
pub(crate) struct Cores {
    allowed: libc::cpu_set_t,
    /// The allowed cores that no thread was started on, the nearest to the caller's last.
    unused: Vec<usize>,
}

#[cfg(target_os = "linux")]
impl Cores {
    /// The cores that the process may use, apart from the caller's.
    pub fn others() -> Self {
        // SAFETY: all zeros is an empty set, the pointer is to a local, and each index is within the set.
        unsafe {
            let mut allowed: libc::cpu_set_t = std::mem::zeroed();
            libc::sched_getaffinity(0, size_of_val(&allowed), &raw mut allowed);
            let own = usize::try_from(libc::sched_getcpu()).unwrap_or(0).min(libc::CPU_SETSIZE as usize);
            let others = (own + 1..libc::CPU_SETSIZE as usize).chain(0..own);
            Self { allowed, unused: others.rev().filter(|&core| libc::CPU_ISSET(core, &allowed)).collect() }
        }
    }

    pub fn spawn(&mut self, stack_size: usize, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        use std::os::unix::thread::JoinHandleExt;
        let thread = std::thread::Builder::new().stack_size(stack_size).spawn(work)?;
        if let Some(core) = self.unused.pop() {
            // SAFETY: the handle keeps the thread's id valid, the pointers are to live sets, and `core` is within one.
            unsafe {
                let mut only: libc::cpu_set_t = std::mem::zeroed();
                libc::CPU_SET(core, &mut only);
                // The first call returns once the thread is on that core's queue.
                libc::pthread_setaffinity_np(thread.as_pthread_t(), size_of_val(&only), &raw const only);
                libc::pthread_setaffinity_np(thread.as_pthread_t(), size_of_val(&only), &raw const self.allowed);
            }
        }
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) struct Cores;

#[cfg(not(target_os = "linux"))]
impl Cores {
    pub fn others() -> Self {
        Self
    }

    pub fn spawn(&mut self, stack_size: usize, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        std::thread::Builder::new().stack_size(stack_size).spawn(work).map(drop)
    }
}
