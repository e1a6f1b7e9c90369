//! The output file. It has its name only while it is complete, and nobody else has the inode that it is written to.
//!
//! Threads fill small buffers and hand them to `pwrite`. Against a shared mapping this takes no page faults, keeps
//! the bytes in cache for hashing, and makes a full disk an ordinary error.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::diagnostics::{Context, Result, lock};
use crate::session::Session;
use crate::sys::{files, process};

#[derive(Clone, Copy)]
pub(crate) struct OutputKind {
    pub executable: bool,
    /// Write into the old output's inode if nothing else uses it: its pages are already in the page cache.
    /// The caller must then write every byte, gaps included.
    pub recycle: bool,
}

pub(crate) struct OutputFile<'a> {
    session: &'a Session,
    path: &'a Path,
    sink: Sink,
}

enum Sink {
    /// `temporary` is the file's name until the commit, unless it has none.
    File { file: File, temporary: Option<PathBuf> },
    /// Standard output, a pipe or a device, which cannot be renamed into place or written out of order.
    Stream(Mutex<Vec<u8>>),
}

impl<'a> OutputFile<'a> {
    pub fn create(session: &'a Session, path: &'a Path, size: u64, kind: OutputKind) -> Result<Self> {
        let sink = open(session, path, size, kind).context(|| format!("cannot create {}", path.display()))?;
        let output = Self { session, path, sink };
        if let Sink::File { file, .. } = &output.sink {
            file.set_len(size).context(|| format!("cannot make {} {size} bytes long", path.display()))?;
        }
        Ok(output)
    }

    /// Any number of threads may call this at once.
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        match &self.sink {
            Sink::File { file, .. } => file.write_all_at(bytes, offset),
            Sink::Stream(buffer) => {
                let mut buffer = lock(buffer);
                buffer.get_mut(offset as usize..).unwrap_or_default().write_all(bytes)
            }
        }
        .context(|| format!("cannot write {}", self.path.display()))
    }

    /// Gives the file its name, unless an error was reported or an input changed meanwhile.
    pub fn commit(mut self) -> Result<()> {
        self.session.diagnostics.check()?;
        self.session.files.check_unchanged()?;
        let path = self.path;
        self.publish().context(|| format!("cannot write {}", path.display()))
    }

    fn publish(&mut self) -> io::Result<()> {
        match &mut self.sink {
            Sink::Stream(buffer) if self.path == "-" => {
                let mut stdout = io::stdout().lock();
                stdout.write_all(&lock(buffer)).and_then(|()| stdout.flush())
            }
            Sink::Stream(buffer) => OpenOptions::new().write(true).open(self.path)?.write_all(&lock(buffer)),
            Sink::File { file, temporary } => {
                let name = match temporary {
                    Some(name) => name,
                    None => {
                        let name = temporary.insert(temporary_name(self.path));
                        files::name_anonymous(file, name)?;
                        name
                    }
                };
                // ext4 flushes a file that is renamed over another, so the old one goes first.
                // Holding it open puts off freeing its pages until the session ends.
                self.session.files.hold(self.path);
                let _ = fs::remove_file(self.path);
                fs::rename(name, self.path)?;
                *temporary = None;
                Ok(())
            }
        }
    }
}

impl Drop for OutputFile<'_> {
    fn drop(&mut self) {
        if let Sink::File { temporary: Some(name), .. } = &self.sink {
            let _ = fs::remove_file(name);
        }
    }
}

fn open(session: &Session, path: &Path, size: u64, kind: OutputKind) -> io::Result<Sink> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    if path == "-" || path.starts_with("/dev/stdout") || old.as_ref().is_some_and(|old| !old.is_file()) {
        let mut buffer = Vec::new();
        buffer.try_reserve_exact(size as usize)?;
        buffer.resize(size as usize, 0);
        return Ok(Sink::Stream(Mutex::new(buffer)));
    }
    let mode = if kind.executable { 0o777 } else { 0o666 };
    let reusable = old.is_some_and(|old| kind.recycle && old.nlink() == 1 && !session.files.is_input(&old));
    if let Some(sink) = reusable.then(|| recycle(path, mode)).flatten() {
        return Ok(sink);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if let Some(file) = files::create_anonymous(folder, mode) {
        return Ok(Sink::File { file, temporary: None });
    }
    let name = temporary_name(path);
    let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&name)?;
    Ok(Sink::File { file, temporary: Some(name) })
}

/// Moves the old output aside for rewriting, if no other name, process or mapping refers to it.
fn recycle(path: &Path, mode: u32) -> Option<Sink> {
    let file = OpenOptions::new().read(true).write(true).custom_flags(libc::O_NOFOLLOW).open(path).ok()?;
    let permissions = fs::Permissions::from_mode(mode & !process::umask()?);
    if !files::is_private(&file) {
        return None;
    }
    let name = temporary_name(path);
    fs::rename(path, &name).ok()?;
    // Another link, or a reader, may have come between the first look and the rename.
    let (opened, moved) = (file.metadata().ok()?, fs::symlink_metadata(&name).ok()?);
    let alone = opened.ino() == moved.ino() && moved.nlink() == 1 && files::is_private(&file);
    if alone && file.set_permissions(permissions).is_ok() {
        return Some(Sink::File { file, temporary: Some(name) });
    }
    let _ = fs::rename(&name, path);
    None
}

fn temporary_name(path: &Path) -> PathBuf {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    // The clock tells apart processes that have the same id in different containers.
    let clock = std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.subsec_nanos());
    let name = path.with_file_name(format!(".kld-{}-{}-{clock:x}", std::process::id(), COUNT.fetch_add(1, Relaxed)));
    process::remove_on_fatal_signal(&name);
    name
}
