//! `kld --run COMMAND…`: runs a build with kld as its linker.

use std::ffi::OsString;
use std::os::unix::fs::{DirBuilderExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::diagnostics::{Context, Result, bail};

/// Every name under which a compiler driver may look for its linker.
const LINKER_NAMES: [&str; 8] = ["ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold", "ld.kld", "ld64.lld", "ld64.kld"];

pub(crate) fn build(command: &[OsString]) -> Result<()> {
    let Some((program, arguments)) = command.split_first() else { bail!("--run needs a command to run") };
    let folder = linker_folder()?;
    let mut build = Command::new(if LINKER_NAMES.iter().any(|name| program == name) {
        folder.join(program).into_os_string()
    } else {
        program.clone()
    });
    // GCC and Clang search COMPILER_PATH before their own folders; everything else searches PATH.
    for variable in ["PATH", "COMPILER_PATH"] {
        let mut value = folder.clone().into_os_string();
        if let Some(old) = std::env::var_os(variable) {
            value.extend([":".into(), old]);
        }
        build.env(variable, value);
    }
    let status = build.args(arguments).status().context(|| format!("cannot run {}", program.display()))?;
    std::process::exit(status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)))
}

/// A folder of links to this executable. It outlives the build, because CMake and libtool record the linker's path.
fn linker_folder() -> Result<PathBuf> {
    let kld = std::env::current_exe().context(|| "cannot find kld's own path")?;
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let cache = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let Some(cache) = cache else { bail!("--run keeps its links under XDG_CACHE_HOME or HOME: set one of them") };
    let key = blake3::hash(kld.as_os_str().as_encoded_bytes()).to_hex();
    let folder = cache.join("kld/run").join(&key[..16]);
    fill(&folder, &kld).context(|| format!("cannot set up {}", folder.display()))?;
    Ok(folder)
}

fn fill(folder: &Path, kld: &Path) -> std::io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    LINKER_NAMES.iter().try_for_each(|name| match symlink(kld, folder.join(name)) {
        Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => Ok(()),
        result => result,
    })
}
