//! Each command of `kinspect`, on files that other tools make.

mod accessors;
mod addr;
mod chains;
mod containers;
mod damage;
mod declarations;
mod demangle;
mod diff;
mod objc;
mod random_layouts;
mod shipped;
mod size;
mod targets;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use ktest::{Cmd, Scratch};
use serde_json::Value;

fn main() {
    let groups = [
        accessors::trials(),
        addr::trials(),
        chains::trials(),
        containers::trials(),
        damage::trials(),
        declarations::trials(),
        demangle::trials(),
        diff::trials(),
        objc::trials(),
        random_layouts::trials(),
        shipped::trials(),
        size::trials(),
        targets::trials(),
    ];
    ktest::run(groups.into_iter().flatten())
}

fn kinspect() -> Cmd {
    Cmd::new(env!("CARGO_BIN_EXE_kinspect")).env_remove("CLICOLOR_FORCE").timeout(120)
}

/// A scratch folder with a copy of each of these files from `sources/`.
fn with_sources(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for name in names {
        scratch.write(name, std::fs::read(source(name)).unwrap());
    }
    scratch
}

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/commands/sources").join(name)
}

/// What a command prints for a file, which must cause no warning.
#[track_caller]
fn text(command: &str, file: impl AsRef<OsStr>) -> String {
    let output = kinspect().words(command).arg(file).run();
    assert!(!output.stderr().contains("warning"), "{output}");
    output.stdout()
}

/// The images in a command's JSON for a file, which must cause no warning.
#[track_caller]
fn images(command: &str, file: impl AsRef<OsStr>) -> Vec<Value> {
    let mut report: Value = serde_json::from_str(&text(&format!("{command} --json"), file)).unwrap();
    assert_eq!(report["schema"], 1);
    serde_json::from_value(report["images"].take()).unwrap()
}

/// The entry of this name in a JSON list.
#[track_caller]
fn named<'v>(list: &'v Value, name: &str) -> &'v Value {
    items(list).iter().find(|item| item["name"] == name).unwrap_or_else(|| panic!("no {name} in {list}"))
}

#[track_caller]
fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// One member of each entry of a JSON list.
fn column(list: &Value, key: &str) -> Value {
    items(list).iter().map(|item| item[key].clone()).collect()
}

/// Checks that each line of `expected` is a line of `text`, apart from the spaces around words.
#[track_caller]
fn assert_lines(text: &str, expected: &str) {
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let lines: Vec<_> = text.lines().map(words).collect();
    for line in expected.lines().map(words).filter(|line| !line.is_empty()) {
        assert!(lines.contains(&line), "no line `{line}` in:\n{text}");
    }
}

/// The folder of the Swift runtime's libraries, as this process sees it.
fn runtime_folder() -> PathBuf {
    static FOLDER: std::sync::LazyLock<PathBuf> = std::sync::LazyLock::new(|| {
        let info: Value = serde_json::from_str(&ktest::swift("swiftc").arg("-print-target-info").read()).unwrap();
        let folder = info["paths"]["runtimeLibraryPaths"][0].as_str().unwrap();
        ktest::swift_root().unwrap().join(folder.trim_start_matches('/'))
    });
    FOLDER.clone()
}

/// A 64-bit or 32-bit ELF file with no section headers, as `sstrip` leaves it.
fn without_section_headers(mut elf: Vec<u8>) -> Vec<u8> {
    let (offset, counts) = if elf[4] == 2 { (40..48, 60..64) } else { (32..36, 48..52) };
    elf[offset].fill(0);
    elf[counts].fill(0);
    elf
}
