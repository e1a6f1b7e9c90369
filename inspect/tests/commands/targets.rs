//! One source, compiled by swiftc for many targets and linked in many ways, must always read the same.

use ktest::{Scratch, Trial, trial};
use serde_json::json;

use crate::{assert_lines, column, images, named, source, text, with_sources, without_section_headers};

const TARGETS: [&str; 13] = [
    "x86_64-apple-macos13",
    "arm64-apple-macos13",
    "arm64e-apple-macos13",
    "arm64_32-apple-watchos8",
    "armv7k-apple-watchos8",
    "x86_64-unknown-linux-gnu",
    "aarch64-unknown-linux-gnu",
    "armv7-unknown-linux-gnueabihf",
    "i686-unknown-linux-gnu",
    "riscv64-unknown-linux-gnu",
    "s390x-unknown-linux-gnu",
    "x86_64-unknown-windows-msvc",
    "i686-unknown-windows-msvc",
];

pub fn trials() -> Vec<Trial> {
    let object = |target: &'static str| trial(format!("targets::object::{target}"), &["swift"], move || object(target));
    let mut trials: Vec<_> = TARGETS.map(object).into();
    for target in ["x86_64-unknown-linux-gnu", "armv7-unknown-linux-gnueabihf"] {
        trials.push(trial(format!("targets::elf::{target}"), &["swift", "ld.lld"], move || elf(target)));
    }
    trials.push(trial("targets::macho", &["swift", "ld64.lld", "llvm-lipo", "llvm-strip"], macho));
    trials.push(trial("targets::pe", &["swift", "lld-link"], pe));
    trials
}

/// A folder with a tiny standard library for a target, and a compiler that uses it.
pub fn compiler(target: &str) -> (Scratch, ktest::Cmd) {
    let scratch = with_sources(&["Swift.swift", "Shapes.swift"]);
    let swiftc = scratch.swift("swiftc").words("-frontend -c -parse-stdlib -parse-as-library -I . -target").arg(target);
    swiftc.clone().words("Swift.swift -module-name Swift -o Swift.o -emit-module-path Swift.swiftmodule").run();
    (scratch, swiftc)
}

/// A folder with `Swift.o` and `Shapes.o` for a target.
pub fn compile(target: &str) -> Scratch {
    let (scratch, swiftc) = compiler(target);
    swiftc.words("Shapes.swift -module-name Shapes -o Shapes.o").run();
    scratch
}

/// The declarations, without the comments that depend on which symbols there are.
pub fn declarations(file: impl AsRef<std::ffi::OsStr>) -> String {
    let printed = text("types", file);
    printed
        .lines()
        .filter(|line| !line.is_empty() && !line.trim_start().starts_with("//"))
        .map(|line| format!("{line}\n"))
        .collect()
}

pub fn expected() -> String {
    std::fs::read_to_string(source("Shapes.txt")).unwrap()
}

fn object(target: &str) {
    let scratch = compile(target);
    assert_eq!(declarations(scratch.join("Shapes.o")), expected());
    let members = "// vtable 4: draw() -> ()\n// override: Swift.Root.run() -> ()\n// requires: static method";
    assert_lines(&text("types", scratch.join("Shapes.o")), members);

    let command = format!("types -L {}", scratch.path().display());
    let word = images("info", scratch.join("Shapes.o"))[0]["bits"].as_u64().unwrap() / 8;
    let types = &images(&command, scratch.join("Shapes.o"))[0]["types"];
    let point = named(types, "Shapes.Point");
    assert_eq!(
        (&point["size"], column(&point["fields"], "offset")),
        (&json!(2 * word + 2), json!([0, word, 2 * word]))
    );
    // A class's header is two words.
    assert_eq!(column(&named(types, "Shapes.View")["fields"], "offset"), json!([3 * word, 5 * word]));
}

fn elf(target: &str) {
    let scratch = compile(target);
    let link = |words: &str| drop(scratch.tool("ld.lld").words("--unresolved-symbols=ignore-all").words(words).run());
    link("-shared Swift.o -o libswiftCore.so -soname libswiftCore.so");
    let layouts = |file: &str| column(&images("types", scratch.join(file))[0]["types"], "size");
    let mut sizes = None;
    for (index, flags) in [
        "-shared",
        "-shared -Bsymbolic -s",
        "-shared -Bsymbolic --pack-dyn-relocs=relr",
        "-shared --pack-dyn-relocs=android",
        "-shared -z rel",
        "-pie -e 0",
        "-no-pie -e 0",
    ]
    .into_iter()
    .enumerate()
    {
        let file = format!("{index}.so");
        link(&format!("{flags} Shapes.o libswiftCore.so -rpath $ORIGIN -o {file}"));
        assert_eq!(declarations(scratch.join(&file)), expected(), "{flags}");
        assert_eq!(*sizes.get_or_insert_with(|| layouts(&file)), layouts(&file), "{flags}");

        // Descriptors that are found by a search come in the order of their addresses.
        let bare = scratch.write("bare", without_section_headers(scratch.read(&file)));
        let sorted = |text: &str| {
            let mut lines: Vec<_> =
                text.lines().filter(|line| !line.contains("typealias")).map(str::to_owned).collect();
            lines.iter_mut().for_each(|line| *line = line.split([':', '{']).next().unwrap().to_owned());
            lines.sort();
            lines
        };
        assert_eq!(sorted(&declarations(bare)), sorted(&expected()), "{flags}");
    }
}

/// Links `Shapes.o` as a library that leaves its imports to dyld.
pub fn link_macho(scratch: &Scratch, arch: &str, flags: &str) {
    let linker = scratch.tool("ld64.lld").words("-platform_version macos 13 13 -undefined dynamic_lookup -dylib -arch");
    linker.arg(arch).arg("Shapes.o").words(flags).run();
}

fn macho() {
    let slices = ["x86_64", "arm64"].map(|arch| {
        let scratch = compile(&format!("{arch}-apple-macos13"));
        for flags in ["-no_fixup_chains", "-fixup_chains"] {
            link_macho(&scratch, arch, &format!("{flags} -o Shapes"));
            assert_eq!(declarations(scratch.join("Shapes")), expected(), "{arch} {flags}");
            let types = images("types", scratch.join("Shapes"))[0]["types"].take();
            assert_eq!(named(&types, "Shapes.Point")["layout_source"], "recorded");
            scratch.tool("llvm-strip").words("Shapes -o stripped").run();
            assert_eq!(images("types", scratch.join("stripped"))[0]["types"], types);
            // Only the export trie is left to name it.
            assert!(
                text("symbols --exported", scratch.join("stripped")).contains(" T Shapes.Point.name() -> Swift.Int\n")
            );
        }
        scratch
    });
    let scratch = &slices[0];
    scratch.tool("llvm-lipo").words("-create Shapes -output fat").arg(slices[1].join("Shapes")).run();
    assert_eq!(column(&images("types", scratch.join("fat")).into(), "arch"), json!(["x86_64", "arm64"]));
    assert_eq!(column(&images("info --arch aarch64", scratch.join("fat")).into(), "arch"), json!(["arm64"]));
    assert_lines(
        &text("objc", scratch.join("fat")),
        "@interface Shapes.View : Swift.Root {\n(Swift.Int) -> Shapes.Point action; // offset 40, size 16",
    );

    let mut encrypted = scratch.read("Shapes");
    // LC_UUID has the size of LC_ENCRYPTION_INFO_64, and its bytes make a cipher number that is not zero.
    let command = encrypted.windows(8).position(|bytes| bytes == [0x1b, 0, 0, 0, 24, 0, 0, 0]).unwrap();
    (encrypted[command], encrypted[command + 16]) = (0x2c, 1);
    let encrypted = scratch.write("locked", encrypted);
    crate::kinspect().arg("types").arg(&encrypted).fails().assert_stderr("locked: the image is encrypted");
    assert_lines(&text("info", &encrypted), "encrypted yes (FairPlay), so its metadata cannot be read");
}

fn pe() {
    let scratch = compile("x86_64-unknown-windows-msvc");
    let link = |words: &str| {
        drop(scratch.tool("lld-link").words("/dll /noentry /nodefaultlib /force:unresolved").words(words).run())
    };
    link("Swift.o /out:swiftCore.dll");
    link("Shapes.o swiftCore.lib /out:Shapes.dll");
    assert_eq!(declarations(scratch.join("Shapes.dll")), expected());
    let image = &images("types", scratch.join("Shapes.dll"))[0];
    assert_eq!((&image["format"], &named(&image["types"], "Shapes.View")["size"]), (&json!("pe"), &json!(56)));
    assert_eq!(images("info", scratch.join("Shapes.dll"))[0]["libraries"], json!(["swiftCore.dll"]));
    let symbols = text("symbols", scratch.join("Shapes.dll"));
    assert_lines(&symbols, "U protocol descriptor for Swift.Named");
    assert!(symbols.contains(" R nominal type descriptor for Shapes.Point\n"), "{symbols}");
    assert!(text("symbols", scratch.join("Shapes.lib")).contains("nominal type descriptor for Shapes.Point"));
}
