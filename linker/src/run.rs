//! `kld --run COMMAND…`: runs a build with kld as its linker.

use std::ffi::OsString;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::diagnostics::{Context, Result, bail};

/// Every name under which a compiler driver may look for its linker.
const LINKER_NAMES: [&str; 8] = ["ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold", "ld.kld", "ld64.lld", "ld64.kld"];

/// Stands in for `cc`. rustc names the folder of its own lld with `-B`, and only an earlier `-B` overrides that.
const DRIVER_SCRIPT: &str = r#"#!/bin/sh
here=${0%/*}
while [ "${PATH#*"$here:"}" != "$PATH" ]; do PATH=${PATH%%"$here:"*}${PATH#*"$here:"}; done
exec cc "-B${here%/*}" "$@"
"#;
/// The script has a folder to itself, which it takes off `PATH` to find the real `cc`.
const DRIVER_FOLDER: &str = "driver";

pub(crate) fn build(command: &[OsString]) -> Result<()> {
    let Some((program, arguments)) = command.split_first() else { bail!("--run needs a command to run") };
    let folder = linker_folder()?;
    // GCC and Clang search COMPILER_PATH before their own folders; everything else searches PATH.
    let compiler_path = prepend(&folder, std::env::var_os("COMPILER_PATH"));
    let mut path = prepend(&folder, std::env::var_os("PATH"));
    if std::env::split_paths(&path).any(|folder| folder.join("cc").is_file()) {
        path = prepend(&folder.join(DRIVER_FOLDER), Some(path));
    }
    let mut build = Command::new(program);
    build.env("COMPILER_PATH", compiler_path).env("PATH", path);
    let status = build.args(arguments).status().context(|| format!("cannot run {}", program.display()))?;
    std::process::exit(status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)))
}

fn prepend(folder: &Path, list: Option<OsString>) -> OsString {
    let mut value = folder.as_os_str().to_owned();
    if let Some(list) = list {
        value.extend([":".into(), list]);
    }
    value
}

/// A folder of links to this executable. It outlives the build, because CMake and libtool record the linker's path.
fn linker_folder() -> Result<PathBuf> {
    let kld = std::env::current_exe().context(|| "cannot find kld's own path")?;
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
    let Some(cache) = cache else { bail!("--run keeps its links under XDG_CACHE_HOME or HOME: set one of them") };
    let key = blake3::hash(kld.as_os_str().as_encoded_bytes()).to_hex();
    let folder = cache.join("kld/run").join(&key[..16]);
    fill(&folder, &kld).context(|| format!("cannot set up {}", folder.display()))?;
    Ok(folder)
}

fn fill(folder: &Path, kld: &Path) -> std::io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder.join(DRIVER_FOLDER))?;
    let script = folder.join(DRIVER_FOLDER).join("cc");
    if std::fs::read(&script).ok().as_deref() != Some(DRIVER_SCRIPT.as_bytes()) {
        // Another build may be starting the script at this moment.
        let draft = script.with_extension(std::process::id().to_string());
        std::fs::write(&draft, DRIVER_SCRIPT)?;
        std::fs::set_permissions(&draft, std::fs::Permissions::from_mode(0o700))?;
        std::fs::rename(draft, script)?;
    }
    LINKER_NAMES.iter().try_for_each(|name| match symlink(kld, folder.join(name)) {
        Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => Ok(()),
        result => result,
    })
}
