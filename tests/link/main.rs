//! kld's ELF link tests: every file under `cases/`, and the tests that a case cannot express.

mod case;
mod faults;
mod mutation;
mod project;
mod runner;
mod toolchains;

use std::path::{Path, PathBuf};

use case::Case;
use ktest::{Arch, Trial};
use runner::Run;

fn main() {
    let root = ktest::workspace_root().join("tests/link/cases");
    let cases = files_under(&root).into_iter().flat_map(|path| match Case::read(&root, &path) {
        Ok(case) => case_trials(&case),
        Err(error) => vec![Trial::test(path.display().to_string(), || Err(error.into()))],
    });
    ktest::run(cases.chain(toolchains::trials()).chain(faults::trials()).chain(mutation::trials()))
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    entries.into_iter().flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// A trial for each of the case's CPUs and variants.
fn case_trials(case: &Case) -> Vec<Trial> {
    let is_wanted = |arch: &Arch| match &case.arches[..] {
        [] => arch.is_host() || ktest::full_tests(),
        named => named.contains(arch),
    };
    let variants = if case.variants.is_empty() { &[String::new()][..] } else { &case.variants };
    let mut trials = Vec::new();
    for arch in Arch::ALL.into_iter().filter(is_wanted) {
        let cxx = case.is_cxx.then(|| arch.tool_name("g++"));
        let needs: Vec<_> = arch.needs().into_iter().chain(cxx).chain(case.needs.clone()).collect();
        let needs: Vec<_> = needs.iter().map(String::as_str).collect();
        for variant in variants {
            let suffix = if variant.is_empty() { String::new() } else { format!("[{}]", variant.replace(' ', ",")) };
            let run = Run { case: case.clone(), arch, variant: variant.clone() };
            trials.push(ktest::trial(format!("{}/{}{suffix}", arch.name(), case.name), &needs, move || run.execute()));
        }
    }
    trials
}
