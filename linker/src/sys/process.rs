//! Forking, signals and other dealings with the process as a whole.

use std::ffi::{CString, c_char, c_int};
use std::io::{PipeWriter, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};
use std::time::Duration;

static HANDLES_SIGNALS: AtomicBool = AtomicBool::new(false);
static UNFINISHED_OUTPUT: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());

/// The waiting half of a forked link.
pub(crate) struct Parent(PipeWriter);

pub(crate) fn jobserver() -> Option<jobserver::Client> {
    // SAFETY: this runs before kld opens a file, so the descriptors in MAKEFLAGS cannot be kld's own.
    unsafe { jobserver::Client::from_env_ext(true) }.client.ok()
}

/// Goes on in a child process, if one can be made. The parent exits as soon as the child reports success, or with
/// the child's failure. No other thread may be running.
pub(crate) fn fork() -> Option<Parent> {
    let (mut reader, writer) = std::io::pipe().ok()?;
    // SAFETY: the process has one thread, so the child inherits no held lock. The other calls take integers, and
    // a pointer to a local.
    unsafe {
        let parent = libc::getpid();
        let child = libc::fork();
        if child < 0 {
            return None;
        }
        if child == 0 {
            // Killing the process that the user sees must stop the link.
            #[cfg(target_os = "linux")]
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM);
            if libc::getppid() != parent {
                libc::_exit(1);
            }
            return Some(Parent(writer));
        }
        drop(writer);
        if reader.read_exact(&mut [0]).is_ok() {
            libc::_exit(0);
        }
        let mut status = 0;
        if libc::waitpid(child, &raw mut status, 0) == child {
            // An LTO plugin ends the process itself, successfully, if it is asked only for bitcode or an index.
            if libc::WIFEXITED(status) {
                libc::_exit(libc::WEXITSTATUS(status));
            }
            let _ = writeln!(std::io::stderr(), "kld: error: killed by signal {}", libc::WTERMSIG(status));
        }
        libc::_exit(1)
    }
}

pub(crate) fn exit_successfully(parent: Option<&Parent>) -> ! {
    let _ = std::io::stdout().flush();
    // SAFETY: these calls take only integers, and nothing uses the descriptors afterwards.
    unsafe {
        if let Some(Parent(pipe)) = parent {
            // A caller that reads kld's output to its end must not wait for the child.
            libc::close(libc::STDOUT_FILENO);
            libc::close(libc::STDERR_FILENO);
            let _ = (&*pipe).write_all(&[0]);
        }
        libc::_exit(0)
    }
}

/// Runs no destructor, since other threads may be in the middle of their work.
pub(crate) fn exit_unsuccessfully() -> ! {
    // SAFETY: the call takes only an integer.
    unsafe { libc::_exit(1) }
}

/// Makes an interrupt remove the unfinished output, and a truncated input end the link with a message.
pub(crate) fn handle_fatal_signals() {
    HANDLES_SIGNALS.store(true, SeqCst);
    // SAFETY: the handler makes only async-signal-safe calls.
    unsafe {
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT, libc::SIGABRT, libc::SIGBUS] {
            if libc::signal(signal, on_fatal_signal as extern "C" fn(c_int) as usize) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
        // Passing the file size limit then fails the write, like a full disk.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

pub(crate) fn remove_on_fatal_signal(path: &Path) {
    if let (true, Ok(path)) = (HANDLES_SIGNALS.load(SeqCst), CString::new(path.as_os_str().as_bytes())) {
        UNFINISHED_OUTPUT.store(path.into_raw(), SeqCst);
    }
}

extern "C" fn on_fatal_signal(signal: c_int) {
    let path = UNFINISHED_OUTPUT.load(SeqCst);
    // SAFETY: `path` is null or a C string that is never freed, and every call here is async-signal-safe.
    unsafe {
        if !path.is_null() {
            libc::unlink(path);
        }
        if signal == libc::SIGBUS {
            let message = b"kld: error: an input file was truncated or became unreadable during the link\n";
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            libc::_exit(1);
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// Read from /proc, because the system call cannot read the mask without changing it for other threads.
pub(crate) fn umask() -> Option<u32> {
    let mut status = [0; 256];
    let length = std::fs::File::open("/proc/self/status").ok()?.read(&mut status).ok()?;
    let mask = status[..length].split(|&byte| byte == b'\n').find_map(|line| line.strip_prefix(b"Umask:"))?;
    u32::from_str_radix(str::from_utf8(mask).ok()?.trim(), 8).ok()
}

/// The CPU time of all threads so far.
pub(crate) fn cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a local.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
