//! `kinspect addr`, against `llvm-symbolizer`.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::Stdio;

use kinspect::addr::{Options, Store, Symbolizer};
use kinspect::image::Input;
use ktest::{Cmd, Rng, Scratch, Trial, trial};
use serde_json::{Value, json};

use crate::{images, items, kinspect, with_sources};

pub fn trials() -> Vec<Trial> {
    vec![
        trial("addr::text", &["g++"], text),
        trial("addr::answers_before_the_input_ends", &["g++"], answers_before_the_input_ends),
        trial("addr::separate_debug_files", &["g++", "objcopy"], separate_debug_files),
        trial("addr::dropped_functions_hide_nothing", &["gcc"], dropped_functions_hide_nothing),
        trial("addr::damage", &["g++"], damage),
        trial("addr::gcc", &["g++", "llvm-symbolizer"], gcc),
        trial("addr::split_dwarf", &["clang", "llvm-symbolizer", "llvm-dwp"], split_dwarf),
        trial("addr::other_cpus", &["clang", "ld.lld", "llvm-symbolizer"], other_cpus),
        trial("addr::macho", &["clang", "ld64.lld", "dsymutil", "llvm-lipo", "llvm-symbolizer"], macho),
        trial("addr::pe", &["clang", "lld-link", "llvm-symbolizer"], pe),
        trial("addr::swift", &["swift", "llvm-symbolizer"], swift),
        trial("addr::rust", &["llvm-symbolizer"], rust),
    ]
}

fn addr(scratch: &Scratch, words: &str) -> Cmd {
    kinspect().dir(scratch).arg("addr").words(words)
}

fn compiled(options: &str) -> Scratch {
    let scratch = with_sources(&["frames.cc"]);
    scratch.tool("g++").words("-O2 -g frames.cc -o app").words(options).run();
    scratch
}

/// Addresses in the functions of a file, evenly spread.
fn code_addresses(file: &Path) -> Vec<u64> {
    let symbols = images("symbols --no-demangle", file)[0]["symbols"].take();
    let functions = items(&symbols).iter().filter(|symbol| symbol["kind"] == "code");
    let functions = functions.filter(|symbol| symbol["name"] != "__mh_execute_header");
    let ranges = functions.map(|symbol| (symbol["address"].as_u64().unwrap(), symbol["size"].as_u64()));
    let ranges: Vec<_> = ranges.collect();
    let addresses: Vec<u64> = match ranges.iter().any(|range| range.1.is_some()) {
        true => ranges.iter().flat_map(|&(start, size)| start..start + size.unwrap_or(0)).collect(),
        false => (ranges[0].0..ranges[ranges.len() - 1].0 + 8).collect(),
    };
    let limit = if ktest::full_tests() { 200_000 } else { 500 };
    addresses.iter().copied().step_by(addresses.len().div_ceil(limit)).collect()
}

fn lines_of(addresses: &[u64]) -> String {
    addresses.iter().map(|address| format!("{address:#x}\n")).collect()
}

/// Each frame's name, file, line and column, for each address.
fn ours(file: &Path, options: &str, addresses: &[u64]) -> Vec<Vec<Value>> {
    let output = kinspect().words("addr --json").words(options).arg(file).stdin(lines_of(addresses)).run();
    assert_eq!(output.stderr(), "");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let frame = |frame: &Value| json!([frame["name"], frame["file"], frame["line"], frame["column"]]);
    let frames = |answer: &Value| items(&answer["frames"]).iter().map(frame).collect();
    items(&report["images"][0]["addresses"]).iter().map(frames).collect()
}

fn theirs(file: &Path, addresses: &[u64]) -> Vec<Vec<Value>> {
    let symbolizer = ktest::tool("llvm-symbolizer").words("--no-demangle --no-debuginfod --output-style=JSON --obj");
    let frame = |frame: &Value| {
        let known = |key| Some(&frame[key]).filter(|value| **value != "" && **value != 0);
        // Without DWARF it gives the name in the file symbol that comes before a static function.
        let file = known("FileName").filter(|file| file.as_str().unwrap().contains('/') || frame["Line"] != 0);
        json!([known("FunctionName"), file, known("Line"), known("Column")])
    };
    let frames = |line: &str| {
        let answer: Value = serde_json::from_str(line).unwrap();
        items(&answer["Symbol"]).iter().map(frame).collect()
    };
    symbolizer.arg(file).stdin(lines_of(addresses)).read().lines().map(frames).collect()
}

#[track_caller]
fn agree(file: &Path) {
    agree_at(file, &code_addresses(file));
}

#[track_caller]
fn agree_at(file: &Path, addresses: &[u64]) {
    let (ours, theirs) = (ours(file, "", addresses), theirs(file, addresses));
    assert_eq!(ours.len(), addresses.len());
    assert!(theirs.iter().any(|frames| frames.len() > 1), "{} has no inlined call", file.display());
    for ((address, ours), theirs) in addresses.iter().zip(ours).zip(theirs) {
        assert_eq!(ours, theirs, "{address:#x} in {}", file.display());
    }
    println!("{}: {} addresses agree", file.display(), addresses.len());
}

fn text() {
    let scratch = compiled("-no-pie");
    let source = scratch.join("frames.cc").canonicalize().unwrap().display().to_string();
    let listing = addr(&scratch, "app").stdin(lines_of(&code_addresses(&scratch.join("app")))).read();
    let without_columns =
        |line: &str| line.split_once("  ").unwrap().1.trim().rsplit_once(':').map(|at| at.0.to_owned());
    let lines: Vec<_> = listing.lines().filter_map(without_columns).collect();
    let expected = [
        format!("geometry::Square::area() const at {source}:10"),
        format!("int geometry::twice<geometry::Square>(geometry::Square const&) at {source}:16"),
        format!("geometry::Square::volume() const at {source}:19"),
    ];
    assert!(lines.windows(3).any(|frames| frames == expected) && listing.contains(" (inlined)\n"), "{listing}");

    scratch.tool("strip").words("--strip-debug app").run();
    assert_eq!(addr(&scratch, "app main+4 sink 0x10").read(), "main+4  main + 4\nsink  sink\n0x10  ??\n");
    let main = serde_json::from_str::<Value>(&addr(&scratch, "app main --json").read()).unwrap();
    let main = main["images"][0]["addresses"][0]["address"].as_u64().unwrap();
    let loaded = format!("{:x}", main - 0x400000 + 0x7f00_0000_0000 + 2);
    assert_eq!(addr(&scratch, "app -l 0x7f0000000000").arg(&loaded).read(), format!("{loaded}  main + 2\n"));
    let typed = format!("\u{feff}{main:#X}, main + 0x10\r\n\r\n  {main:016x}");
    assert_eq!(addr(&scratch, "app").stdin(typed).read().matches("  main").count(), 3);

    let output = addr(&scratch, "app nothing main").fails();
    output.assert_stderr("app: `nothing` is neither").assert_stdout("nothing  ??\nmain  main\n");
    assert_eq!(addr(&scratch, "app -l nowhere 0").fails().code(), Some(2));
}

fn answers_before_the_input_ends() {
    let scratch = compiled("");
    let mut child = addr(&scratch, "app").to_std().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (sender, lines) = std::sync::mpsc::channel();
    std::thread::spawn(move || output.lines().try_for_each(|line| sender.send(line.unwrap())));
    for _ in 0..2 {
        writeln!(input, "sink").unwrap();
        assert_eq!(lines.recv_timeout(std::time::Duration::from_secs(120)).unwrap(), "sink  sink");
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

fn separate_debug_files() {
    for build_id in ["0xabcdef01", "none"] {
        let scratch = compiled(&format!("-Wl,--build-id={build_id}"));
        let addresses = code_addresses(&scratch.join("app"));
        let places = |options: &str| -> Vec<Vec<Value>> {
            let frames = ours(&scratch.join("app"), options, &addresses).into_iter().flatten();
            frames.map(|frame| items(&frame)[1..].to_vec()).collect()
        };
        let expected = places("");
        let finds = |options: &str| assert!(places(options) == expected, "{options}");
        scratch.tool("objcopy").words("--only-keep-debug --compress-debug-sections app app.debug").run();
        scratch.tool("objcopy").words("--strip-all --add-gnu-debuglink=app.debug app").run();
        finds("");
        let moved = scratch.write("store/.build-id/ab/cdef01.debug", scratch.read("app.debug"));
        scratch.tool("g++").words("-g frames.cc -Wl,--build-id=0x11223344 -o app.debug").run();
        addr(&scratch, "app 0").run().assert_stderr("app.debug is of another build");
        finds(&format!("--debug-file {}", moved.display()));
        if build_id != "none" {
            finds(&format!("--debug-dir {}", scratch.join("store").display()));
            addr(&scratch, "app --debug-file app.debug 0").fails().assert_stderr("app.debug: is of another build");
        }
    }
}

/// The DWARF of a function that the linker dropped says that it starts at 0, and so covers the ones that are left.
fn dropped_functions_hide_nothing() {
    let scratch = Scratch::new();
    let unused = "void unused(void) { __asm__(\".skip 65536\"); }";
    scratch.write("a.c", format!("{unused}\nint main(void) {{ return 0; }}\n{}", unused.replace("unused", "last")));
    scratch.tool("gcc").words("-g -fPIE -pie -ffunction-sections -Wl,--gc-sections a.c -o app").run();
    addr(&scratch, "app main").run().assert_stdout("a.c:2:");
    assert_eq!(addr(&scratch, "app _start").read(), "_start  _start\n");
}

fn damage() {
    let scratch = compiled("-nostdlib -static -e main -Wl,-n");
    scratch.tool("g++").words("-O2 -gdwarf-4 -c frames.cc").run();
    let (mut rng, mut warned) = (Rng::new(1), 0);
    for file in ["app", "frames.o"] {
        let (original, addresses) = (scratch.read(file), code_addresses(&scratch.join(file)));
        for _ in 0..if ktest::full_tests() { 20_000 } else { 600 } {
            let (input, store) = (Input::from_bytes("mutant", rng.mutate(&original)), Store::default());
            for image in input.images(None).into_iter().flatten().flatten() {
                let mut symbolizer = Symbolizer::new(&image, &store, &Options::default()).unwrap();
                addresses.iter().step_by(16).for_each(|&address| drop(symbolizer.locate(address)));
                warned += symbolizer.take_warnings().len();
            }
        }
    }
    assert!(warned > 20, "only {warned} mutants had damaged DWARF");
}

fn gcc() {
    for options in ["-gdwarf-5", "-gdwarf-4 -gz", "-gdwarf-2 -no-pie", "-flto", "-c -fno-reorder-functions"] {
        let scratch = compiled(options);
        agree(&scratch.join("app"));
    }
    let scratch = compiled("");
    let mut addresses = code_addresses(&scratch.join("app"));
    scratch.tool("objcopy").words("--only-keep-debug app app.debug").run();
    scratch.tool("objcopy").words("--strip-all --add-gnu-debuglink=app.debug app").run();
    // Where there is no DWARF, only we go on to the debug file's symbols.
    let mut described = theirs(&scratch.join("app"), &addresses).into_iter().map(|frames| !frames[0][0].is_null());
    addresses.retain(|_| described.next().unwrap());
    agree_at(&scratch.join("app"), &addresses);
}

fn split_dwarf() {
    for version in ["-gdwarf-4", "-gdwarf-5"] {
        let scratch = with_sources(&["frames.cc"]);
        scratch.tool("clang").words("-O2 -gsplit-dwarf -c frames.cc").arg(version).run();
        scratch.tool("clang").words("frames.o -o app").run();
        agree(&scratch.join("app"));
        scratch.tool("llvm-dwp").words("frames.dwo -o package").run();
        std::fs::remove_file(scratch.join("frames.dwo")).unwrap();
        addr(&scratch, "app main").run().assert_stderr("frames.dwo, which is missing").assert_stdout("frames.cc:");
        scratch.write("app.dwp", scratch.read("package"));
        agree(&scratch.join("app"));
    }
}

fn other_cpus() {
    let scratch = with_sources(&["frames.cc"]);
    for target in ["aarch64-linux-gnu", "riscv64-linux-gnu", "powerpc-linux-gnu", "i686-linux-gnu"] {
        scratch.tool("clang").words("-O2 -g -c frames.cc -target").arg(target).run();
        scratch
            .tool("ld.lld")
            .words("frames.o -e main --discard-locals --compress-debug-sections=zstd -o")
            .arg(target)
            .run();
        agree(&scratch.join(target));
    }
    // Its relocations keep their addends in the data.
    agree(&scratch.join("frames.o"));
}

fn macho() {
    let scratch = with_sources(&["frames.cc"]);
    for arch in ["x86_64", "arm64"] {
        scratch.tool("clang").words(&format!("-O2 -g -c frames.cc -target {arch}-apple-macos13 -o {arch}.o")).run();
        scratch.tool("ld64.lld").words(&format!("-arch {arch} -platform_version macos 13 13 {arch}.o -o {arch}")).run();
        let (file, addresses) = (scratch.join(arch), code_addresses(&scratch.join(arch)));
        let from_objects = ours(&file, "", &addresses);
        scratch.tool("dsymutil").arg(arch).run();
        std::fs::remove_file(scratch.join(format!("{arch}.o"))).unwrap();
        agree(&file);
        let from_dsym = ours(&file, "", &addresses);
        // The objects have lines for the padding between functions too.
        assert!(from_dsym.iter().zip(from_objects).all(|(dsym, objects)| *dsym == objects || dsym[0][1].is_null()));
        assert!(from_dsym == ours(&scratch.join(format!("{arch}.dSYM")), "", &addresses));
    }
    scratch.tool("llvm-lipo").words("-create x86_64 arm64 -output fat").run();
    addr(&scratch, "fat main").run().assert_stderr("arm64.o, which is missing").assert_stdout("main (x86_64)  main\n");
    let found = addr(&scratch, "fat --debug-dir . --arch arm64 --load-address 0x104000000 _main --json").read();
    let found: Value = serde_json::from_str(&found).unwrap();
    let answer = &found["images"][0]["addresses"][0];
    assert_eq!((answer["address"].as_u64().unwrap() >> 16, &answer["frames"][0]["line"]), (0x10400, &json!(34)));
    addr(&scratch, "arm64 --debug-file x86_64.dSYM 0").fails().assert_stderr("has no image for arm64");

    // A function that has lost its name does not pass for the one before it.
    scratch.tool("clang").words("-O2 -c frames.cc -target arm64-apple-macos13").run();
    let link = scratch.tool("ld64.lld").words("-arch arm64 -platform_version macos 13 13 frames.o -o");
    link.clone().arg("named").run();
    link.words("stripped -x").run();
    let addresses = code_addresses(&scratch.join("named"));
    let [named, stripped] = ["named", "stripped"].map(|file| ours(&scratch.join(file), "", &addresses));
    assert!(stripped.iter().any(Vec::is_empty) && !named.iter().any(Vec::is_empty));
    assert!(named.iter().zip(&stripped).all(|(named, stripped)| stripped.is_empty() || named == stripped));
}

fn pe() {
    let scratch = with_sources(&["frames.cc"]);
    scratch.tool("clang").words("-O2 -gdwarf -c frames.cc -target x86_64-w64-windows-gnu").run();
    scratch
        .tool("lld-link")
        .words("frames.o /entry:main /subsystem:console /force:unresolved /debug:dwarf /out:a.exe")
        .run();
    agree(&scratch.join("a.exe"));
    agree(&scratch.join("frames.o"));
    scratch.tool("clang").words("-O2 -gcodeview -c frames.cc -target x86_64-w64-windows-gnu").run();
    scratch.tool("lld-link").words("frames.o /dll /noentry /export:main /force:unresolved /debug /out:b.dll").run();
    addr(&scratch, "b.dll main+1").run().assert_stderr("PDB files are not read").assert_stdout("  main + 1\n");
}

fn swift() {
    let scratch = with_sources(&["Costs.swift"]);
    scratch.swift("swiftc").words("-O -g -emit-library Costs.swift -o Costs.so -module-name Costs").run();
    agree(&scratch.join("Costs.so"));
    assert_eq!(addr(&scratch, "Costs.so 0x10").read(), "0x10  ??\n");
    addr(&scratch, "Costs.so $s5Costs6SquareV4areaSiyF").run().assert_stdout("Costs.Square.area() -> Swift.Int at ");
}

/// With the standard library's DWARF, which has many units and deep inlining.
fn rust() {
    let scratch = Scratch::new();
    scratch.write("app.rs", "fn main() { println!(\"{}\", std::env::args().map(|word| word.len()).sum::<usize>()) }");
    scratch.command("rustc").words("-O -g app.rs").run();
    agree(&scratch.join("app"));
}
