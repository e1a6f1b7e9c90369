//! `kinspect info` and `symbols`, and how files are opened.

use std::collections::BTreeSet;

use ktest::{Scratch, Trial, trial};
use serde_json::json;

use crate::{assert_lines, column, images, items, kinspect, text, with_sources, without_section_headers};

const PROGRAM: &str = r#"
    int puts(const char *);
    __attribute__((weak)) int optional(void);
    static int hidden = 1;
    int counter;
    const int limit = 3;
    __thread int local;
    int area(void) __asm__("_ZN5Shape4areaEv");
    int area(void) { return hidden++ + local + puts("") + optional(); }
"#;

pub fn trials() -> Vec<Trial> {
    vec![
        trial("containers::symbols_agree_with_nm", &["gcc", "nm"], symbols_agree_with_nm),
        trial("containers::other_cpus_and_formats", &["clang"], other_cpus_and_formats),
        trial("containers::info", &["gcc"], info),
        trial("containers::archives", &["gcc", "ar"], archives),
        trial("containers::bundles", &["gcc"], bundles),
        trial("containers::errors", &["gcc"], errors),
        trial("containers::manual_and_completions", &[], manual_and_completions),
    ]
}

fn symbols_agree_with_nm() {
    let scratch = Scratch::new();
    scratch.write("a.c", PROGRAM);
    scratch.tool("gcc").words("-c -fPIC a.c").run();
    scratch.tool("gcc").words("-shared a.o -o a.so").run();
    scratch.tool("gcc").words("-shared -s a.o -o stripped.so").run();
    scratch.write("bare.so", without_section_headers(scratch.read("stripped.so")));
    for (file, witness) in
        [("a.o", "a.o"), ("a.so", "a.so"), ("stripped.so", "-D stripped.so"), ("bare.so", "-D stripped.so")]
    {
        let unversioned = |name: &str| name.split('@').next().unwrap().to_owned();
        let listed = scratch.tool("nm").arg("-P").words(witness).read();
        let expected: BTreeSet<_> = (listed.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()))
            .map(|words| (unversioned(words[0]), words.get(2).map(|address| u64::from_str_radix(address, 16).unwrap())))
            .collect();
        let symbols = images("symbols", scratch.join(file))[0]["symbols"].take();
        let found = items(&symbols)
            .iter()
            .map(|symbol| (unversioned(symbol["name"].as_str().unwrap()), symbol["address"].as_u64()));
        // On AArch64, nm leaves out the symbols that mark code and data.
        assert_eq!(found.filter(|symbol| !symbol.0.starts_with('$')).collect::<BTreeSet<_>>(), expected, "{file}");
    }
    // With versions and each kind of data, whole lines are alike.
    for (file, witness) in [("a.o", "a.o"), ("stripped.so", "-D stripped.so")] {
        let listed = scratch.tool("nm").words(witness).read();
        assert_lines(&text("symbols --no-demangle", scratch.join(file)), &listed);
    }
    assert_lines(
        &text("symbols", scratch.join("a.o")),
        "0000000000000000 T Shape::area()\n0000000000000000 d hidden\nw optional\nU puts",
    );
    assert_eq!(kinspect().arg("symbols").arg(scratch.join("a.o")).arg("shape::").read().lines().count(), 1);
}

fn other_cpus_and_formats() {
    let scratch = Scratch::new();
    scratch.write("a.c", PROGRAM);
    for (target, expected) in [
        ("powerpc-linux-gnu", json!(["elf", "ppc", 32, "big"])),
        ("s390x-linux-gnu", json!(["elf", "s390x", 64, "big"])),
        ("i686-linux-gnu", json!(["elf", "i386", 32, "little"])),
        ("arm64e-apple-ios15", json!(["macho", "arm64e", 64, "little"])),
        ("x86_64-pc-windows-msvc", json!(["coff", "x86_64", 64, "little"])),
    ] {
        scratch.tool("clang").words("-c a.c -o a.o -target").arg(target).run();
        let info = &images("info", scratch.join("a.o"))[0];
        assert_eq!(json!([info["format"], info["arch"], info["bits"], info["endian"]]), expected);
        assert!(text("symbols", scratch.join("a.o")).contains(" T Shape::area()\n"), "{target}");
    }
}

fn info() {
    let scratch = with_sources(&["stable.S"]);
    scratch
        .tool("gcc")
        .words("-shared stable.S -o tiny -Wl,-soname,libtiny.so.1,-rpath,/opt/a:/opt/b,--no-as-needed -lm")
        .run();
    let printed = kinspect().dir(scratch.path()).arg("tiny").read();
    let expected = "
        format ELF shared library, 64-bit, little-endian
        install name libtiny.so.1
        libraries libm.so.6
        run paths /opt/a
        /opt/b
        Swift Swift 5 or later (stable ABI)
        2 types (1 struct, 1 enum, 0 classes) with 3 fields";
    assert_lines(&printed, expected);
    assert_eq!(
        kinspect().words("info /dev/stdin").stdin(scratch.read("tiny")).read().lines().count(),
        printed.lines().count()
    );
}

fn archives() {
    let scratch = with_sources(&["stable.S"]);
    scratch.write("a.c", PROGRAM);
    scratch.write("notes.txt", "not an object");
    scratch.write("cut.o", "\x7fELF");
    scratch.tool("gcc").words("-c a.c stable.S").run();
    scratch.tool("ar").words("rc full.a a.o notes.txt stable.o").run();
    scratch.tool("ar").words("rcT thin.a a.o stable.o").run();
    for archive in ["full.a", "thin.a"] {
        let members = images("types", scratch.join(archive));
        assert_eq!(members[1]["types"][0]["name"], "Tiny.Point");
        assert_eq!(column(&members.into(), "member"), json!(["a.o", "stable.o"]));
    }
    scratch.tool("ar").words("rcS mixed.a cut.o stable.o").run();
    kinspect()
        .arg("types")
        .arg(scratch.join("mixed.a"))
        .fails()
        .assert_stderr("mixed.a(cut.o): truncated")
        .assert_stdout("struct Point");
}

fn bundles() {
    let scratch = with_sources(&["stable.S"]);
    scratch.tool("gcc").words("-c stable.S").run();
    let xml = "<plist><dict><key>CFBundleExecutable</key>\n\t<string>Main</string></dict></plist>";
    // A dictionary of one entry, its key, its value, their offsets and the trailer.
    let mut binary =
        b"bplist00\xd1\x01\x02\x5f\x10\x12CFBundleExecutable\x54Main\x08\x0b\x20\0\0\0\0\0\0\x01\x01".to_vec();
    binary.extend([3u64, 0, 37].iter().flat_map(|number| number.to_be_bytes()));
    for (bundle, main, plist) in [
        ("Mac.app", "Contents/MacOS/Main", Some(("Contents/Info.plist", xml.as_bytes()))),
        ("Phone.app", "Main", Some(("Info.plist", binary.as_slice()))),
        ("Kit.framework", "Versions/A/Kit", None),
        ("Flat.framework", "Flat", None),
    ] {
        let main = scratch.join(bundle).join(main);
        std::fs::create_dir_all(main.parent().unwrap()).unwrap();
        std::fs::copy(scratch.join("stable.o"), &main).unwrap();
        std::fs::write(main.with_file_name("helper"), "#!/bin/sh").unwrap();
        plist.into_iter().for_each(|(name, bytes)| std::fs::write(scratch.join(bundle).join(name), bytes).unwrap());
        assert_eq!(images("types", scratch.join(bundle))[0]["path"], main.to_str().unwrap());
    }
}

fn errors() {
    let scratch = with_sources(&["stable.S"]);
    scratch.tool("gcc").words("-c stable.S").run();
    scratch.write("empty", "");
    scratch.write("cut.o", &scratch.read("stable.o")[..100]);
    for (arguments, status, message) in [
        ("types missing.so", 1, "missing.so: No such file"),
        ("missing.so", 1, "missing.so: No such file"),
        ("info empty", 1, "empty: the file is empty"),
        ("objc stable.S", 1, "stable.S: not an ELF, Mach-O, PE/COFF or archive file"),
        ("symbols cut.o", 1, "cut.o: truncated or damaged"),
        ("types /dev/zero", 1, "not an ELF"),
        ("types .", 1, "is a folder"),
        ("types stable.o --arch ppc", 1, "stable.o: has no image for ppc, only for"),
        ("types stable.o -L nowhere", 1, "-L nowhere: no such folder"),
        ("tipes stable.o", 2, "types"),
        ("types", 2, "<FILE>"),
    ] {
        let output = kinspect().dir(scratch.path()).words(arguments).fails();
        assert_eq!((output.assert_stderr(message).code(), output.stdout().as_str()), (Some(status), ""), "{arguments}");
    }

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output =
        kinspect().dir(scratch.path()).words("types --json stable.o").to_std().stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr.as_slice()), (Some(0), &b""[..]));
}

fn manual_and_completions() {
    let scratch = Scratch::new();
    kinspect().words("man --out-dir").arg(scratch.path()).run();
    assert!(String::from_utf8(scratch.read("kinspect-types.1")).unwrap().contains("layout"));
    kinspect().arg("man").run().assert_stdout("KINSPECT DIFF").assert_stdout("resilient").assert_stdout("EXIT STATUS");
    kinspect().words("completions bash").run().assert_stdout("--layouts-from");
}
