//! Runs a link case: compiles its parts once, then takes its steps with GNU ld and with kld.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use ktest::{Arch, Cmd, Output, Scratch};
use regex_lite::Regex;

use crate::case::{Case, Expectation, Modifiers, Step};

/// A linker under test. Its name is also that of the folder where its steps run.
#[derive(Clone, Copy, PartialEq)]
enum Linker {
    Gnu,
    Kld,
}

impl Linker {
    fn name(self) -> &'static str {
        match self {
            Linker::Gnu => "gnu",
            Linker::Kld => "kld",
        }
    }

    fn is_selected(self) -> bool {
        std::env::var("KLD_ONLY_LINKER").map_or(true, |name| name == self.name())
    }
}

/// One case, for one CPU and one value of `$EACH`.
pub struct Run {
    pub case: Case,
    pub arch: Arch,
    pub variant: String,
}

impl Run {
    pub fn execute(&self) {
        let dir = Scratch::new();
        self.prepare_inputs(&dir);
        let mut printed = HashMap::new();
        for linker in [Linker::Gnu, Linker::Kld].into_iter().filter(|linker| linker.is_selected()) {
            let shell = self.prepare_linker(&dir, linker);
            for step in
                self.case.steps.iter().filter(|step| !step.modifiers.once && self.applies(step.modifiers, linker))
            {
                let output = self.take_step(&shell, step, linker);
                if step.modifiers.same {
                    let (text, place) = (output.stdout(), self.place(step, linker));
                    assert!(!text.is_empty(), "{place}: there is nothing to compare\n{output}");
                    let witness = printed.entry(step.line).or_insert_with(|| text.clone());
                    assert!(*witness == text, "{place}\n--- with GNU ld\n{witness}--- with kld\n{text}");
                }
            }
        }
        if Linker::Gnu.is_selected() {
            let [gnu, kld] = [Linker::Gnu, Linker::Kld].map(|linker| lint_findings(&dir.join(linker.name())));
            let own: Vec<_> = kld.difference(&gnu).collect();
            assert!(own.is_empty(), "eu-elflint finds faults in kld's output that GNU ld's lacks: {own:#?}");
        }
    }

    fn applies(&self, modifiers: Modifiers, linker: Linker) -> bool {
        (linker == Linker::Kld || !modifiers.kld_only) && modifiers.arch.is_none_or(|arch| arch == self.arch)
    }

    fn place(&self, step: &Step, linker: Linker) -> String {
        format!("{}, line {}, with {}: $ {}", self.case.name, step.line, linker.name(), step.command)
    }

    /// A shell with the functions of `support/prelude.sh`. Its next argument is the command to run.
    fn shell(&self, folder: &Path) -> Cmd {
        Cmd::new("bash")
            .dir(folder)
            .env("BASH_ENV", support("prelude.sh"))
            .env("ARCH", self.arch.name())
            .env("CROSS", self.arch.tool_name(""))
            .env("DRIVER", if self.case.is_cxx { "g++" } else { "gcc" })
            .env("CLANG", ktest::find_tool("clang").unwrap_or_default())
            .env("EACH", &self.variant)
            .env_remove("MAKEFLAGS")
            .env_remove("CARGO_MAKEFLAGS")
            .arg("-c")
    }

    fn prepare_inputs(&self, dir: &Scratch) {
        let folder = dir.join("inputs");
        fs::create_dir(&folder).unwrap();
        let shell = self.shell(&folder);
        for part in &self.case.parts {
            dir.write(folder.join(&part.name), &part.text);
        }
        for part in &self.case.parts {
            shell.clone().arg(format!("compile {} {} $EACH {}", part.name, self.case.flags, part.flags)).run();
        }
        for step in
            self.case.steps.iter().filter(|step| step.modifiers.once && self.applies(step.modifiers, Linker::Kld))
        {
            self.take_step(&shell, step, Linker::Gnu);
        }
    }

    /// Gives `linker` its own copy of the inputs, and returns a shell in which compilers use it.
    fn prepare_linker(&self, dir: &Scratch, linker: Linker) -> Cmd {
        let (folder, bin) = (dir.join(linker.name()), dir.join(format!("{}-bin", linker.name())));
        copy_tree(&dir.join("inputs"), &folder);
        fs::create_dir(&bin).unwrap();
        symlink(support("checked-ld"), bin.join("ld")).unwrap();
        let shell = self.shell(&folder).env("LINKER_DIR", bin).env("LINT_LOG", folder.with_extension("lint"));
        match linker {
            Linker::Gnu => shell.env("LINKER", self.arch.tool_name("ld.bfd")),
            Linker::Kld => shell.env("LINKER", ktest::binary("kld")).env("COMPARE_THREADS", "1"),
        }
    }

    fn take_step(&self, shell: &Cmd, step: &Step, linker: Linker) -> Output {
        let output = shell.clone().arg(&step.command).output();
        let expectations = step.expectations.iter().filter(|(modifiers, _)| self.applies(*modifiers, linker));
        let expectations: Vec<_> = expectations.map(|(_, expectation)| expectation).collect();
        let verdict = check_status(step, &output).and_then(|()| check_output(&expectations, &output)).and_then(|()| {
            let expects_messages =
                step.modifiers.fails || expectations.iter().any(|e| matches!(e, Expectation::Match(_)));
            let is_noisy = linker == Linker::Kld && !expects_messages && !output.stderr.is_empty();
            if is_noisy { Err("unexpected message".to_owned()) } else { Ok(()) }
        });
        if let Err(fault) = verdict {
            panic!("{}\n{fault}\n{output}", self.place(step, linker));
        }
        output
    }
}

fn support(name: &str) -> PathBuf {
    ktest::workspace_root().join("tests/link/support").join(name)
}

fn copy_tree(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (kind, target) = (entry.file_type().unwrap(), to.join(entry.file_name()));
        if kind.is_dir() {
            copy_tree(&entry.path(), &target);
        } else if kind.is_symlink() {
            symlink(fs::read_link(entry.path()).unwrap(), target).unwrap();
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

fn check_status(step: &Step, output: &Output) -> Result<(), String> {
    match output.code() {
        // A compiler driver turns any status of the linker into 1, so `checked-ld` says when it was a crash.
        _ if output.stderr().contains("checked-ld:") => Err("the linker misbehaved".to_owned()),
        Some(code) if code == i32::from(step.modifiers.fails) => Ok(()),
        _ => Err(format!("expected status {}", i32::from(step.modifiers.fails))),
    }
}

fn check_output(expectations: &[&Expectation], output: &Output) -> Result<(), String> {
    let text = output.stdout() + &output.stderr();
    let mut matched = 0;
    let mut lines = Vec::new();
    for expectation in expectations {
        match expectation {
            Expectation::Line(line) => lines.push(line.as_str()),
            Expectation::Match(regex) => {
                matched =
                    regex.find_at(&text, matched).ok_or_else(|| format!("no match, in order, for ~ {regex}"))?.end();
            }
            Expectation::Absent(regex) => {
                if let Some(found) = regex.find(&text) {
                    return Err(format!("found {:?}, against ! {regex}", found.as_str()));
                }
            }
        }
    }
    let is_exact = lines.is_empty() || output.stdout().lines().eq(lines.iter().copied());
    if is_exact { Ok(()) } else { Err(format!("expected exactly:\n{}", lines.join("\n"))) }
}

/// The kinds of fault that `eu-elflint` logged beside `folder`, without the numbers and names that vary.
fn lint_findings(folder: &Path) -> BTreeSet<String> {
    static DETAILS: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\[ *\d+\]|\([^)]*\)|\b(0x[0-9a-f]+|\d+)\b").unwrap());
    let log = fs::read(folder.with_extension("lint")).unwrap_or_default();
    let accepted = fs::read_to_string(support("accepted-lint.txt")).unwrap();
    let accepted = accepted.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let is_new = |line: &&str| !accepted.clone().any(|text| line.contains(text));
    String::from_utf8_lossy(&log)
        .lines()
        .filter(is_new)
        .map(|line| DETAILS.replace_all(line, "_").into_owned())
        .collect()
}
