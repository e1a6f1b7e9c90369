//! The Swift toolchain, and the shipped Swift programs that tests read.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::tools::{cache_dir, find_tool};
use crate::{Cmd, workspace_root};

enum Toolchain {
    /// The folder of a `swiftc` on `PATH`, after following links.
    Installed(PathBuf),
    /// The Debian 13 root that `scripts/trixie` built.
    Trixie(PathBuf),
}

static TOOLCHAIN: LazyLock<Option<Toolchain>> = LazyLock::new(|| {
    if let Some(swiftc) = find_tool("swiftc") {
        return Some(Toolchain::Installed(swiftc.canonicalize().ok()?.parent()?.to_owned()));
    }
    let root = cache_dir().join("trixie");
    root.join(".ready").exists().then_some(Toolchain::Trixie(root))
});

/// The root of the file system that Swift's tools see: `/`, or the Debian 13 root. `None` without Swift.
pub fn swift_root() -> Option<&'static Path> {
    TOOLCHAIN.as_ref().map(|toolchain| match toolchain {
        Toolchain::Installed(_) => Path::new("/"),
        Toolchain::Trixie(root) => root,
    })
}

/// A command that runs where Swift is: one of its tools (`swiftc`, `swift-demangle`) or a program that it linked.
#[track_caller]
pub fn swift(program: impl AsRef<OsStr>) -> Cmd {
    let program = Path::new(program.as_ref());
    match TOOLCHAIN.as_ref().expect("Swift is missing: list `swift` among the trial's needs") {
        Toolchain::Installed(bin) if bin.join(program).is_file() => Cmd::new(bin.join(program)),
        Toolchain::Installed(_) => Cmd::new(program),
        Toolchain::Trixie(_) => Cmd::new(workspace_root().join("scripts/trixie")).arg(program),
    }
}

/// The Mach-O programs that `scripts/swift-corpus` downloaded, sorted by name.
pub fn corpus() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(cache_dir().join("corpus")).into_iter().flatten().flatten();
    let mut files: Vec<_> = entries.map(|entry| entry.path()).filter(|path| path.is_file()).collect();
    files.sort();
    files
}
