//! A temporary folder for one test.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use crate::Cmd;

/// A temporary folder. It is removed when dropped, unless the test is failing or `KLD_KEEP=1` is set.
#[derive(Debug)]
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// Creates an empty folder.
    pub fn new() -> Self {
        Scratch(tempfile::Builder::new().prefix("ktest-").tempdir().expect("cannot create a temporary folder"))
    }

    /// The folder's absolute path.
    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// The absolute path of `name` in the folder.
    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path().join(name)
    }

    /// Writes the file `name`, creating the folders above it, and returns its absolute path.
    #[track_caller]
    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        match path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, contents)) {
            Ok(()) => path,
            Err(error) => panic!("cannot write {}: {error}", path.display()),
        }
    }

    /// The bytes of the file `name`.
    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        let path = self.join(name);
        match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(error) => panic!("cannot read {}: {error}", path.display()),
        }
    }

    /// A command that runs `program` in this folder. `./name` is a file in the folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Cmd {
        let program = Path::new(program.as_ref());
        Cmd::new(program.strip_prefix(".").map_or_else(|_| program.to_owned(), |name| self.join(name))).dir(self)
    }

    /// [`tool`](crate::tool), run in this folder.
    #[track_caller]
    pub fn tool(&self, name: &str) -> Cmd {
        crate::tool(name).dir(self)
    }

    /// [`swift`](crate::swift()), run in this folder.
    #[track_caller]
    pub fn swift(&self, program: impl AsRef<OsStr>) -> Cmd {
        crate::swift(program).dir(self)
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}

impl AsRef<Path> for Scratch {
    fn as_ref(&self) -> &Path {
        self.path()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if std::thread::panicking() || crate::trials::is_set("KLD_KEEP") {
            self.0.disable_cleanup(true);
            eprintln!("kept {}", self.path().display());
        }
    }
}
