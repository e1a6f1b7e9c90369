//! The workspace's own commands.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::Cmd;

pub(crate) const TOOLS: [&str; 3] = ["kld", "kinspect", "kgen"];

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
        None => build(name),
    })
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

/// The profile of a test that runs as `target/PROFILE/deps/NAME`, unless it is the default one.
fn running_profile() -> Option<String> {
    let test = env::current_exe().ok()?;
    let deps = test.parent().filter(|folder| folder.ends_with("deps"))?;
    let profile = deps.parent()?.file_name()?.to_str()?;
    (profile != "debug").then(|| profile.to_owned())
}
