//! The README's first command. Having this test also makes Cargo build the `kld` that the link tests use.

use std::path::Path;
use std::process::Command;

#[test]
fn run_links_the_fixture() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let (source, program) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/hello.c"), folder.join("hello"));
    let mut build = Command::new(env!("CARGO_BIN_EXE_kld"));
    build.args(["--run", "cc"]).arg(source).arg("-o").arg(&program).env("XDG_CACHE_HOME", folder);
    assert!(build.status().unwrap().success());

    let identity = concat!("kld ", env!("CARGO_PKG_VERSION")).as_bytes();
    assert!(std::fs::read(&program).unwrap().windows(identity.len()).any(|bytes| bytes == identity));
    assert_eq!(Command::new(program).output().unwrap().stdout, b"Hello from a program that kld linked.\n");
}
