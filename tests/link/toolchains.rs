//! kld under other tools: rustc, swiftc, make and `kld --run`.

use std::path::{Path, PathBuf};

use ktest::{Cmd, Trial, trial};

use crate::project::Project;

const RUST_PROGRAM: &str = r#"
thread_local!(static DEPTH: std::cell::Cell<u32> = const { std::cell::Cell::new(4) });
fn main() {
    std::panic::set_hook(Box::new(|_| println!("{}", std::backtrace::Backtrace::force_capture())));
    let result = std::thread::spawn(|| assert!(DEPTH.get() == 0)).join();
    println!("unwound: {}", result.is_err());
}
"#;

const SWIFT_PROGRAM: &str = r#"
protocol Shape { var area: Int { get } }
struct Square: Shape { var side = 3; var area: Int { side * side } }
final class Box<T> { let content: T; init(_ content: T) { self.content = content } }
extension Box: Shape where T == Square { var area: Int { content.area + 1 } }
enum Token { case number(Int), end }
let values: [Any] = [Square(), Box(Square()), Box(1), Token.number(2)]
print(values.map { ($0 as? Shape)?.area ?? 0 })
print(Mirror(reflecting: Square()).children.map { "\($0.label!)=\($0.value)" }, Token.number(2), Token.end)
print(_typeByName("4main6SquareV")!)
"#;

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![
        trial("toolchains/rustc", &[], || rustc_links("-Copt-level=0")),
        trial("toolchains/rustc-static", &[], || rustc_links("-Ctarget-feature=+crt-static")),
        trial("toolchains/rustc-macro", &[], rustc_loads_a_procedural_macro),
        trial("toolchains/self-link", &[], kld_links_itself),
        trial("toolchains/swiftc", &["swift"], || swiftc_links("-g")),
        trial("toolchains/swiftc-static", &["swift"], || swiftc_links("-static-stdlib -Xlinker --gc-sections")),
        trial("toolchains/swiftc-library", &["swift"], swift_conformance_is_found_in_a_library),
        trial("toolchains/run-swiftc", &["swift"], run_redirects_swiftc),
        trial("toolchains/run-status", &[], run_passes_on_the_status),
        trial("toolchains/jobserver", &["make"], threads_come_from_the_jobserver),
    ];
    for (name, needs, command) in [
        ("gcc", &[][..], "gcc main.c -o program"),
        ("gcc-gold", &[], "gcc -fuse-ld=gold main.c -o program"),
        ("make", &["make"], "make -s program"),
        ("clang", &["clang"], "$CLANG main.c -o program"),
        ("rustc", &[], "rustc main.rs -o program"),
    ] {
        trials.push(trial(format!("toolchains/run-{name}"), needs, move || run_redirects(command)));
    }
    trials
}

/// rustc, linking with kld through GCC.
fn rustc(project: &Project, arguments: &str) -> Cmd {
    // This keeps rustc from choosing the linker that it ships with, on the one target where it does.
    let own_linker = cfg!(target_arch = "x86_64").then_some("-Clinker-features=-lld");
    project.tool("rustc").words("--edition=2024 -Clink-arg=-Bbin").args(own_linker).words(arguments)
}

fn rustc_links(flags: &str) {
    let project = Project::new();
    project.write("main.rs", RUST_PROGRAM);
    rustc(&project, "-g main.rs").words(flags).run();
    project.assert_linked_by_kld("main");
    project.command("./main").run().assert_stdout("main.rs:5").assert_stdout("unwound: true");
}

fn rustc_loads_a_procedural_macro() {
    let project = Project::new();
    project.write(
        "answer.rs",
        "use proc_macro::TokenStream;
         #[proc_macro] pub fn answer(_: TokenStream) -> TokenStream { \"42\".parse().unwrap() }",
    );
    project.write("main.rs", "fn main() { print!(\"{}\", answer::answer!()) }");
    rustc(&project, "--crate-type=proc-macro --extern proc_macro answer.rs").run();
    project.assert_linked_by_kld("libanswer.so");
    rustc(&project, "--extern answer=libanswer.so main.rs").run();
    assert_eq!(project.command("./main").read(), "42");
}

/// Links kld with kld, and runs link cases with the result.
fn kld_links_itself() {
    let project = Project::new();
    let this_test = std::env::current_exe().unwrap();
    let deps = this_test.parent().unwrap();
    let library = format!("--extern=kld={}", newest_library(deps).display());
    let source = ktest::workspace_root().join("linker/src/main.rs");
    rustc(&project, "-o self-linked -L").arg(deps).arg(source).arg(library).run();
    project.assert_linked_by_kld("self-linked");

    let host = format!("{}/", std::env::consts::ARCH);
    let filter = if ktest::full_tests() { "".to_owned() } else { host + "dynamic/" };
    let cases = Cmd::new(&this_test).args([&filter, "--skip", "self-link"]).env_remove("KLD_FULL_TESTS").timeout(3600);
    let output = cases.env("KLD_BIN", project.join("self-linked")).env("KLD_ONLY_LINKER", "kld").run();
    let summary = output.stdout().lines().rfind(|line| line.starts_with("test result")).map(str::to_owned);
    let summary = summary.filter(|summary| !summary.contains(" 0 passed")).unwrap_or_else(|| panic!("{output}"));
    println!("with the self-linked kld: {summary}");
}

/// The build of kld's library that Cargo made last.
fn newest_library(deps: &Path) -> PathBuf {
    let is_library = |file: &str| file.starts_with("libkld-") && file.ends_with(".rlib");
    let libraries = deps.read_dir().unwrap().flatten().filter(|entry| is_library(&entry.file_name().to_string_lossy()));
    let newest = libraries.max_by_key(|entry| entry.metadata().and_then(|metadata| metadata.modified()).ok());
    newest.unwrap_or_else(|| panic!("{} has no build of kld", deps.display())).path()
}

fn swiftc(project: &Project, arguments: &str) -> Cmd {
    project.swift("swiftc").arg(format!("-ld-path={}", ktest::binary("kld").display())).words(arguments)
}

fn swiftc_links(flags: &str) {
    let project = Project::new();
    project.write("main.swift", SWIFT_PROGRAM);
    swiftc(&project, "main.swift -o main").words(flags).run();
    project.assert_linked_by_kld("main");
    assert_eq!(project.swift("./main").read(), "[9, 10, 0, 0]\n[\"side=3\"] number(2) end\nSquare\n");
}

fn swift_conformance_is_found_in_a_library() {
    let project = Project::new();
    project.write(
        "Shapes.swift",
        "public protocol Shape { var area: Int { get } }
         struct Square: Shape { var area = 9 }
         public func make() -> Any { Square() }",
    );
    project.write("main.swift", "import Shapes\nprint(make(), (make() as? Shape)?.area ?? 0)");
    swiftc(&project, "-emit-library -emit-module Shapes.swift -Xlinker --gc-sections").run();
    project.assert_linked_by_kld("libShapes.so");
    swiftc(&project, "main.swift -I. -L. -lShapes -Xlinker -rpath=$ORIGIN -o main").run();
    assert_eq!(project.swift("./main").read(), "Square(area: 9) 9\n");
}

fn run_redirects(command: &str) {
    let project = Project::new();
    project.write("main.c", "int main(void) { return 0; }");
    project.write("main.rs", "fn main() {}");
    project.write("Makefile", "program: main.c\n\t$(CC) $< -o $@\n");
    let build = project.kld("--run sh -c").arg(command).env("CLANG", ktest::find_tool("clang").unwrap_or_default());
    build.env("XDG_CACHE_HOME", project.join("cache")).run();
    project.assert_linked_by_kld("program");
    project.command("./program").run();
}

fn run_redirects_swiftc() {
    let project = Project::new();
    project.write("main.swift", "print(6 * 7)");
    let build = project.swift(ktest::binary("kld")).words("--run swiftc main.swift -o main");
    build.env("XDG_CACHE_HOME", project.join("cache")).run();
    project.assert_linked_by_kld("main");
    assert_eq!(project.swift("./main").read(), "42\n");
}

fn run_passes_on_the_status() {
    let project = Project::new();
    let run = project.kld("--run").env("XDG_CACHE_HOME", project.join("cache"));
    assert_eq!(run.clone().args(["sh", "-c", "exit 7"]).output().code(), Some(7));
    run.clone().arg("./absent").fails().assert_stderr("absent");
    run.fails().assert_stderr("--run");
}

fn threads_come_from_the_jobserver() {
    let project = Project::new();
    project.large_object("large", 1);
    // `busy` holds make's other token from before `crowded` links until after.
    project.write(
        "Makefile",
        "LINK = bin/ld large.o --time
alone: ; +$(LINK)
failing: ; +! $(LINK) --require-defined=absent
busy: ; touch started; until test -e linked; do sleep 0.05; done
crowded: ; +until test -e started; do sleep 0.05; done; $(LINK); touch linked\n",
    );
    let make = |goals| {
        let output = project.tool("make").words("-s -j2").words(goals).env_remove("MAKEFLAGS").run();
        assert!(!output.stderr().contains("jobserver"), "make lost a token\n{output}");
        output
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    make("alone").assert_stdout(&format!("threads: {}", cores.min(2)));
    make("busy crowded").assert_stdout("threads: 1");
    make("failing").assert_stderr("absent");
}
