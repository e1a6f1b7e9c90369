//! Input bytes that live as long as the link, and the file operations that `std` lacks.

use std::any::Any;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use crate::diagnostics::{Context, Result, bail, lock};

/// Smaller files are read: that is quicker than a mapping and its faults.
const MAP_THRESHOLD: u64 = 32 << 10;
/// Linux allows a process 65,530 mappings by default. Files past this count are read too.
const MAX_MAPPINGS: usize = 40_000;
/// The most that is read from a pipe or a device, which may never end.
const MAX_STREAM: u64 = 1 << 30;

/// The same for every path to one file.
pub(crate) type FileIdentity = (u64, u64);

#[derive(Clone, Copy)]
pub(crate) struct InputFile<'a> {
    pub path: &'a Path,
    pub data: &'a [u8],
    pub identity: FileIdentity,
}

/// Owns every input and every buffer that must outlive the pass that made it. It keeps no input open.
#[derive(Default)]
pub(crate) struct FileStore {
    owned: Mutex<Vec<Box<dyn Any + Send + Sync>>>,
    opened: Mutex<Vec<Opened>>,
    mappings: AtomicUsize,
}

struct Opened {
    path: Box<Path>,
    stamp: Stamp,
    is_mapped: bool,
}

#[derive(PartialEq)]
struct Stamp {
    identity: FileIdentity,
    size: u64,
    modified: (i64, i64),
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self { identity: (file.dev(), file.ino()), size: file.len(), modified: (file.mtime(), file.mtime_nsec()) }
    }
}

impl FileStore {
    /// Keeps a value until the link ends.
    pub fn keep<T: Any + Send + Sync>(&self, value: T) -> &T {
        let mut owned = lock(&self.owned);
        owned.push(Box::new(value));
        let address = std::ptr::from_ref(&*owned[owned.len() - 1]).cast::<T>();
        // SAFETY: the box holds a `T`, and is neither changed nor dropped before `self` is.
        unsafe { &*address }
    }

    pub fn open(&self, path: &Path) -> Result<InputFile<'_>> {
        self.read(path).context(|| format!("cannot open {}", path.display()))
    }

    fn read(&self, path: &Path) -> io::Result<InputFile<'_>> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let is_mapped =
            metadata.is_file() && metadata.len() >= MAP_THRESHOLD && self.mappings.fetch_add(1, Relaxed) < MAX_MAPPINGS;
        let data: &[u8] = if is_mapped {
            // SAFETY: another process could change the file under the mapping. Every index read from it is checked
            // where it is used, `check_unchanged` fails the link, and a truncation ends it through SIGBUS.
            self.keep(unsafe { memmap2::MmapOptions::new().len(metadata.len() as usize).map(&file)? })
        } else if metadata.is_file() {
            let mut bytes = vec![0; metadata.len() as usize];
            file.read_exact(&mut bytes)?;
            self.keep(bytes)
        } else {
            let mut bytes = Vec::new();
            if file.take(MAX_STREAM).read_to_end(&mut bytes)? as u64 == MAX_STREAM {
                return Err(io::ErrorKind::FileTooLarge.into());
            }
            self.keep(bytes)
        };
        let stamp = Stamp::of(&metadata);
        let identity = stamp.identity;
        lock(&self.opened).push(Opened { path: path.into(), stamp, is_mapped });
        Ok(InputFile { path: self.keep(path.to_path_buf()), data, identity })
    }

    /// The path of every file that was opened, sorted.
    pub fn paths(&self) -> Vec<Box<Path>> {
        let mut paths: Vec<_> = lock(&self.opened).iter().map(|file| file.path.clone()).collect();
        paths.sort();
        paths.dedup();
        paths
    }

    pub fn is_input(&self, file: &Metadata) -> bool {
        lock(&self.opened).iter().any(|opened| opened.stamp.identity == (file.dev(), file.ino()))
    }

    /// Fails if a mapped input was written to. One that was replaced or removed is harmless: the mapping has the old.
    pub fn check_unchanged(&self) -> Result<()> {
        let opened = std::mem::take(&mut *lock(&self.opened));
        let changed = opened.par_iter().with_min_len(64).find_first(|file| {
            let now = || Some(Stamp::of(&std::fs::metadata(&file.path).ok()?));
            file.is_mapped && now().is_some_and(|now| now.identity == file.stamp.identity && now != file.stamp)
        });
        if let Some(file) = changed {
            bail!("{} changed during the link", file.path.display());
        }
        lock(&self.opened).extend(opened);
        Ok(())
    }

    /// Keeps a file's inode alive until the link ends, without opening it for reading.
    pub fn hold(&self, path: &Path) {
        if let Ok(file) = platform::handle(path) {
            self.keep(file);
        }
    }
}

pub(crate) use platform::{create_anonymous, is_private, name_anonymous};

#[cfg(target_os = "linux")]
mod platform {
    use std::ffi::CString;
    use std::fs::{File, OpenOptions};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    pub fn handle(path: &Path) -> io::Result<File> {
        OpenOptions::new().read(true).custom_flags(libc::O_PATH | libc::O_NOFOLLOW).open(path)
    }

    fn proc_path(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }

    /// A file with no name, which vanishes if kld is killed.
    pub fn create_anonymous(folder: &Path, mode: u32) -> Option<File> {
        let file = OpenOptions::new().write(true).custom_flags(libc::O_TMPFILE).mode(mode).open(folder).ok()?;
        // Naming it later needs /proc.
        Path::new(&proc_path(&file)).exists().then_some(file)
    }

    pub fn name_anonymous(file: &File, name: &Path) -> io::Result<()> {
        let (from, to) = (CString::new(proc_path(file))?, CString::new(name.as_os_str().as_bytes())?);
        // SAFETY: both paths are C strings that outlive the call.
        let status = unsafe {
            libc::linkat(libc::AT_FDCWD, from.as_ptr(), libc::AT_FDCWD, to.as_ptr(), libc::AT_SYMLINK_FOLLOW)
        };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Whether no process has the file open, mapped or running: only then does Linux grant a write lease.
    pub fn is_private(file: &File) -> bool {
        const F_SETSIG: libc::c_int = 10;
        let descriptor = file.as_raw_fd();
        // SAFETY: these calls take only integers. An `open` during the lease raises a signal in this process;
        // SIGURG, unlike the default SIGIO, is ignored.
        unsafe {
            libc::fcntl(descriptor, F_SETSIG, libc::SIGURG) == 0
                && libc::fcntl(descriptor, libc::F_SETLEASE, libc::F_WRLCK) == 0
                && libc::fcntl(descriptor, libc::F_SETLEASE, libc::F_UNLCK) == 0
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::{fs::File, io, path::Path};

    pub fn handle(path: &Path) -> io::Result<File> {
        File::open(path)
    }

    pub fn create_anonymous(_folder: &Path, _mode: u32) -> Option<File> {
        None
    }

    pub fn name_anonymous(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn is_private(_file: &File) -> bool {
        false
    }
}
