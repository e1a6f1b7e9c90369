//! Runs the files in `cases/`. `docs/testing-macho.md` describes their format.

use std::path::{Path, PathBuf};

use ktest::macho::{self, Cpu};
use ktest::{Scratch, Trial};

/// One line of a case's script.
#[derive(Clone)]
struct Step {
    verb: String,
    text: String,
}

#[derive(Clone)]
struct File {
    name: String,
    flags: String,
    contents: String,
}

#[derive(Clone)]
struct Case {
    steps: Vec<Step>,
    files: Vec<File>,
}

pub fn folder() -> PathBuf {
    ktest::workspace_root().join("tests/macho")
}

/// A folder with the files of the case `name`, compiled.
pub fn compiled(name: &str, cpu: Cpu) -> Scratch {
    let dir = Scratch::new();
    Case::read(&folder().join(format!("cases/{name}.case"))).compile(cpu, &dir);
    dir
}

pub fn trials() -> Vec<Trial> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder().join("cases")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut trials = Vec::new();
    for path in paths {
        let case = Case::read(&path);
        for cpu in Cpu::ALL.into_iter().filter(|cpu| case.setting("cpu").is_none_or(|only| only == cpu.name())) {
            let name = format!("case::{}::{}", path.file_stem().unwrap().display(), cpu.name());
            let (case, needs) = (case.clone(), case.needs(cpu));
            let needs: Vec<&str> = needs.iter().map(String::as_str).collect();
            trials.push(ktest::trial(name, &needs, move || case.run(cpu)));
        }
    }
    trials
}

impl Case {
    fn read(path: &Path) -> Case {
        let text = std::fs::read_to_string(path).unwrap();
        let mut parts = text.split("\n=== ");
        let script = parts.next().unwrap().lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
        let steps = script.map(|line| {
            let (verb, text) =
                line.split_once(':').unwrap_or_else(|| panic!("{}: no verb in {line:?}", path.display()));
            Step { verb: verb.into(), text: text.trim().into() }
        });
        let files = parts.map(|part| {
            let (heading, contents) = part.split_once('\n').unwrap_or((part, ""));
            let (name, flags) = heading.split_once(' ').unwrap_or((heading, ""));
            File { name: name.into(), flags: flags.into(), contents: format!("{contents}\n") }
        });
        Case { steps: steps.collect(), files: files.collect() }
    }

    fn setting(&self, verb: &str) -> Option<&str> {
        self.steps.iter().find(|step| step.verb == verb).map(|step| step.text.as_str())
    }

    fn needs(&self, cpu: Cpu) -> Vec<String> {
        let mut needs = vec!["clang".to_owned(), "ld64.lld".to_owned()];
        for step in &self.steps {
            match step.verb.as_str() {
                "run" => needs.extend(cpu.arch().needs()),
                "tool" => needs.extend(step.text.split(' ').next().map(String::from)),
                _ => {}
            }
        }
        needs.extend(self.files.iter().any(|file| file.name.ends_with(".swift")).then(|| "swift".into()));
        needs
    }

    /// Writes the case's files into `dir`, and compiles those that are source code.
    fn compile(&self, cpu: Cpu, dir: &Scratch) {
        for file in &self.files {
            dir.write(&file.name, file.contents.replace("$ARCH", cpu.name()));
        }
        for file in &self.files {
            let source = Path::new(&file.name);
            let compiler = match source.extension().and_then(|extension| extension.to_str()) {
                Some("c" | "cc" | "m" | "S") => cpu.clang(dir).arg("-I").arg(folder().join("sdk/usr/include")),
                Some("swift") => (dir.swift("swiftc").words("-frontend -parse-stdlib -parse-as-library -target"))
                    .arg(format!("{}-apple-macos11", cpu.name())),
                _ => continue,
            };
            compiler.words(&file.flags).arg("-c").arg(source).arg("-o").arg(source.with_extension("o")).run();
        }
    }

    fn run(&self, cpu: Cpu) {
        let dir = Scratch::new();
        self.compile(cpu, &dir);
        let both = format!("{} {}", macho::BIND_OPCODES, macho::CHAINED_FIXUPS);
        for macos in self.setting("macos").unwrap_or(&both).split(' ') {
            // The witness goes first, so that a wrong expectation is not blamed on kld.
            if self.setting("no witness").is_none() {
                self.follow_script(cpu, &dir, "ld64.lld", macos);
            }
            self.follow_script(cpu, &dir, "kld", macos);
        }
    }

    fn follow_script(&self, cpu: Cpu, dir: &Scratch, linker: &str, macos: &str) {
        let mut printed = String::new();
        let mut is_skipped = false;
        for (number, Step { verb, text }) in self.steps.iter().enumerate() {
            let text = &text.replace("$ARCH", cpu.name()).replace("$DIR", &dir.path().to_string_lossy());
            let own_verb = verb.strip_prefix("kld ");
            let verb = own_verb.unwrap_or(verb);
            let is_for_others = own_verb.is_some() && linker != "kld";
            if !matches!(verb, "says" | "lacks") {
                is_skipped = is_for_others;
            }
            if is_skipped || is_for_others {
                continue;
            }
            let link = || cpu.linker(dir, linker, macos).words(text);
            let context = format!("with {linker} for macOS {macos}, in:\n{printed}");
            match verb {
                "cpu" | "macos" | "no witness" => {}
                "link" => {
                    printed = both_streams(&link().arg("-lSystem").run());
                    let has_witness = own_verb.is_none() && self.setting("no witness").is_none();
                    check_output(&dir.join(output_name(text)), number, linker, has_witness);
                }
                "fail" => printed = both_streams(&link().fails()),
                "tool" => {
                    let (name, arguments) = text.split_once(' ').unwrap();
                    printed = both_streams(&dir.tool(name).words(arguments).run());
                }
                "run" => {
                    let (command, expected) = text.split_once(" -> ").expect("run: PROGRAM [PLUGIN...] -> OUTPUT");
                    let paths: Vec<PathBuf> = command.split(' ').map(|name| dir.join(name)).collect();
                    let plugins: Vec<&Path> = paths[1..].iter().map(PathBuf::as_path).collect();
                    let output = macho::load(&paths[0], &plugins).read();
                    assert_eq!(output.trim().replace('\n', " / "), expected, "with {linker} for macOS {macos}");
                }
                "says" => assert!(printed.contains(text), "no {text:?} {context}"),
                "lacks" => assert!(!printed.contains(text), "{text:?} {context}"),
                _ => panic!("unknown verb {verb:?}"),
            }
        }
    }
}

/// What a command printed, with each run of blanks as one space.
fn both_streams(output: &ktest::Output) -> String {
    let text = output.stdout() + &output.stderr();
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect()
}

fn output_name(arguments: &str) -> &str {
    arguments.split(' ').skip_while(|&word| word != "-o").nth(1).unwrap_or("a.out")
}

fn check_output(output: &Path, step: usize, linker: &str, has_witness: bool) {
    let witness = output.with_added_extension(format!("witness{step}"));
    match (linker, has_witness) {
        ("kld", true) => macho::assert_same_meaning(output, &witness),
        ("kld", false) => macho::validate(output).unwrap(),
        _ => drop(std::fs::copy(output, witness).unwrap()),
    }
}
