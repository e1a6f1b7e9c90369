//! What the fuzz targets share. They use only the public interfaces of the crates.

use std::path::PathBuf;
use std::sync::{LazyLock, Once};

/// Divides an input into files. `make-seeds` writes it too.
const FILE_BREAK: &[u8] = b"\n=== next file\n";
const MAX_FILES: usize = 6;

/// Keeps parallel loops on the fuzzer's thread, so that one input always gives the same coverage.
pub fn use_one_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap());
}

/// A file in this process's own temporary folder.
pub fn scratch_path(name: &str) -> PathBuf {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = std::env::temp_dir().join(format!("kfuzz-{}", std::process::id()));
        std::fs::create_dir_all(&folder).unwrap();
        folder
    });
    FOLDER.join(name)
}

/// Links the files in `input`, with the one of `command_lines` that its first byte picks.
///
/// In a command line, `FILES` stands for those files and `$NAME` for [`scratch_path`]. The input never supplies
/// flags, which could name any file for writing.
pub fn link(common_flags: &str, command_lines: &[&str], input: &[u8]) {
    use_one_thread();
    let Some((&choice, mut rest)) = input.split_first() else { return };
    let mut files = Vec::new();
    while !rest.is_empty() && files.len() < MAX_FILES {
        let end = memchr::memmem::find(rest, FILE_BREAK).unwrap_or(rest.len());
        let path = scratch_path(&format!("input{}", files.len()));
        std::fs::write(&path, &rest[..end]).unwrap();
        files.push(path);
        rest = rest.get(end + FILE_BREAK.len()..).unwrap_or_default();
    }
    let command_line = command_lines[usize::from(choice) % command_lines.len()];
    let words = ["-o $output", common_flags, command_line].into_iter().flat_map(str::split_whitespace);
    let arguments = words.flat_map(|word| match word {
        "FILES" => files.clone(),
        _ => vec![word.strip_prefix('$').map_or_else(|| word.into(), scratch_path)],
    });
    let report = kld::link(arguments);
    assert!(
        !report.errors.iter().any(|error| error.starts_with("unknown option")),
        "the target's command line is wrong: {:?}",
        report.errors
    );
    if report.succeeded() {
        std::fs::remove_file(scratch_path("output")).expect("a link succeeded without an output");
    }
}
