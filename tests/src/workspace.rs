//! The workspace's own commands.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::SystemTime;

use crate::Cmd;

pub(crate) const TOOLS: [&str; 3] = ["kld", "kinspect", "kgen"];
/// The package folder of each of `TOOLS`.
const FOLDERS: [&str; 3] = ["linker", "inspect", "codegen"];

/// The top folder of the checkout.
pub fn workspace_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this crate is in a folder of the workspace")
}

/// The absolute path of `kld`, `kinspect` or `kgen`.
///
/// `KLD_BIN`, `KINSPECT_BIN` and `KGEN_BIN` name the file to use. Otherwise the first call has Cargo bring the tool up
/// to date, in the profile of the running test.
#[track_caller]
pub fn binary(name: &str) -> &'static Path {
    static PATHS: [OnceLock<PathBuf>; TOOLS.len()] = [const { OnceLock::new() }; TOOLS.len()];
    let index = TOOLS.iter().position(|tool| *tool == name).expect("not a tool of this workspace");
    PATHS[index].get_or_init(|| match env::var_os(format!("{}_BIN", name.to_uppercase())) {
        // Cargo runs a test in its package's folder, but the user wrote the path in the workspace's.
        Some(path) => workspace_root().join(path),
        None => already_built(name, FOLDERS[index]).unwrap_or_else(|| build(name)),
    })
}

/// The tool that `cargo test --workspace` has just built. Building its package alone would give the dependencies other
/// features, and so compile them all again.
fn already_built(name: &str, folder: &str) -> Option<PathBuf> {
    let tool = profile_folder()?.join(name);
    let built = tool.metadata().ok()?.modified().ok()?;
    let packages = [folder, "abi"].map(|package| ["src", "Cargo.toml"].map(|part| Path::new(package).join(part)));
    let mut sources = packages.into_iter().flatten().chain(["Cargo.toml", "Cargo.lock"].map(PathBuf::from));
    sources.all(|source| is_older(&workspace_root().join(source), built)).then_some(tool)
}

/// Whether the file, or everything in the folder, was last changed before `time`.
fn is_older(path: &Path, time: SystemTime) -> bool {
    match path.read_dir() {
        Ok(entries) => entries.flatten().all(|entry| is_older(&entry.path(), time)),
        Err(_) => path.metadata().and_then(|metadata| metadata.modified()).is_ok_and(|modified| modified < time),
    }
}

fn build(name: &str) -> PathBuf {
    let mut cargo = Cmd::new(env!("CARGO")).dir(workspace_root()).timeout(3600);
    cargo = cargo.args(["build", "--message-format=json-render-diagnostics", "--package", name, "--bin", name]);
    if let Some(profile) = running_profile() {
        cargo = cargo.args(["--profile", &profile]);
    }
    // Build scripts that watch these variables would run again, and again on the user's next build.
    for (variable, _) in env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"].iter().any(|prefix| variable.to_string_lossy().starts_with(prefix)) {
            cargo = cargo.env_remove(variable);
        }
    }
    let executable = |line: &str| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    };
    cargo.read().lines().rev().find_map(executable).expect("Cargo built no executable")
}

/// `target/PROFILE`, for a test that runs as `target/PROFILE/deps/NAME`.
fn profile_folder() -> Option<PathBuf> {
    let test = env::current_exe().ok()?;
    Some(test.parent().filter(|folder| folder.ends_with("deps"))?.parent()?.to_owned())
}

/// The profile of the running test, unless it is the default one.
fn running_profile() -> Option<String> {
    Some(profile_folder()?.file_name()?.to_str()?.to_owned()).filter(|profile| profile != "debug")
}
