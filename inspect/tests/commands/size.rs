//! `kinspect size`, against the sizes that other tools report.

use std::collections::HashMap;
use std::path::Path;

use kinspect::image::Input;
use kinspect::size::{Breakdown, By};
use ktest::{Cmd, Rng, Scratch, Trial, trial};
use serde_json::Value;

use crate::{items, kinspect, text, with_sources, without_section_headers};

const HOSTILE_NAMES: [&str; 3] = ["</script><script>document.title='ran'</script>", "<!--<script>", "<img src=x>&amp;"];

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![
        trial("size::elf", &["g++", "nm", "size"], elf),
        trial("size::archives", &["g++", "ar"], archives),
        trial("size::rust", &[], rust),
        trial("size::page_holds_names_as_data", &["gcc"], page_holds_names_as_data),
        trial("size::damage", &["g++"], || mutate(&compiled().read("app"))),
        trial("size::macho", &["clang", "ld64.lld", "llvm-lipo", "llvm-size"], macho),
        trial("size::pe", &["clang", "lld-link"], pe),
        trial("size::swift", &["swift", "nm"], swift),
        trial("size::shipped_programs", &["corpus"], shipped_programs),
    ];
    trials
        .extend(ktest::full_tests().then(|| trial("size::page_in_a_browser", &["gcc", "chromium"], page_in_a_browser)));
    trials
}

fn compiled() -> Scratch {
    let scratch = with_sources(&["frames.cc"]);
    scratch.tool("g++").words("-O2 -c frames.cc").run();
    scratch.tool("g++").words("frames.o -o app").run();
    scratch
}

fn report(file: &Path, options: &str) -> Value {
    serde_json::from_str(&text(&format!("size --json {options}"), file)).unwrap()
}

fn sizes_in(report: &Value) -> HashMap<String, u64> {
    let entry = |part: &Value| (part["name"].as_str().unwrap().to_owned(), part["size"].as_u64().unwrap());
    items(&report["parts"]).iter().map(entry).collect()
}

/// The size of each part, after checking that they add up to the file and that none is a mystery.
#[track_caller]
fn parts(file: &Path, by: &str) -> HashMap<String, u64> {
    let parts = sizes_in(&report(file, &format!("--by {by}")));
    assert_eq!(parts.values().sum::<u64>(), file.metadata().unwrap().len(), "{}", file.display());
    assert_eq!(parts.get("[unknown]"), None, "{}", file.display());
    parts
}

fn symbol_sizes(nm: Cmd) -> HashMap<String, u64> {
    let entry = |line: &str| match line.splitn(4, ' ').collect::<Vec<_>>()[..] {
        [_, size, kind, name] if !"bB".contains(kind) => Some((name.to_owned(), u64::from_str_radix(size, 16).ok()?)),
        _ => None,
    };
    nm.arg("-S").read().lines().filter_map(entry).collect()
}

/// Checks sections against a listing of `size -A`.
fn assert_sections(parts: &HashMap<String, u64>, listing: &str) {
    let rows = listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let rows: Vec<_> = rows.filter(|row| row[..].first().is_some_and(|name| name.starts_with(['.', '_']))).collect();
    assert!(rows.len() > 1, "{listing}");
    for row in rows.iter().filter(|row| !["bss", "common"].iter().any(|zeros| row[0].ends_with(zeros))) {
        let found = parts.iter().find(|(name, _)| name.rsplit(',').next() == Some(row[0]));
        assert_eq!(found.map_or(0, |part| *part.1).to_string(), row[1], "{}", row[0]);
    }
}

fn mutate(original: &[u8]) {
    let mut rng = Rng::new(original.len() as u64);
    for _ in 0..if ktest::full_tests() { 10_000 } else { 300 } {
        let input = Input::from_bytes("mutant", rng.mutate(original));
        let images: Vec<_> = input.images(None).into_iter().flatten().flatten().collect();
        let parts = Breakdown::of_file(&input, &images).parts(By::Type, None);
        assert_eq!(parts.iter().map(|part| part.size).sum::<u64>(), input.data().len() as u64);
    }
}

fn elf() {
    let scratch = compiled();
    for name in ["app", "frames.o"] {
        let file = scratch.join(name);
        assert_sections(&parts(&file, "section"), &scratch.tool("size").args(["-A", name]).read());
        let (ours, theirs) = (parts(&file, "symbol"), symbol_sizes(scratch.tool("nm").args(["-C", name])));
        for symbol in ["main", "complain(int)", "geometry::Square::volume() const"] {
            assert_eq!(ours[symbol], theirs[symbol], "{symbol}");
        }
        assert_eq!(parts(&file, "module")["geometry"], theirs["geometry::Square::volume() const"]);
        assert_eq!(parts(&file, "type")["geometry::Square"], theirs["geometry::Square::volume() const"]);
    }
    let table = text("size --by section --limit 3", scratch.join("app"));
    let sizes = table.lines().skip(1).map(|line| line.split_whitespace().next().unwrap().parse::<usize>().unwrap());
    assert_eq!((sizes.clone().count(), sizes.sum()), (4, scratch.read("app").len()), "{table}");
    assert!(table.contains("████████████████████ [") && table.ends_with(" more]\n"), "{table}");

    scratch.tool("g++").words("-O2 -shared -fPIC -s frames.cc -o stripped.so").run();
    let bare = scratch.write("bare.so", without_section_headers(scratch.read("stripped.so")));
    assert_eq!(sizes_in(&report(&bare, ""))["geometry"], parts(&scratch.join("stripped.so"), "module")["geometry"]);
    let extended = scratch.write("extended", [&scratch.read("app")[..], b"payload"].concat());
    assert_eq!(sizes_in(&report(&extended, ""))["[unknown]"], 7);
}

fn archives() {
    let scratch = compiled();
    scratch.write("copy.o", scratch.read("frames.o"));
    scratch.tool("ar").words("rcs lib.a frames.o frames.cc copy.o").run();
    scratch.tool("ar").words("rcsT thin.a frames.o").run();
    let (whole, one) = (parts(&scratch.join("lib.a"), "module"), parts(&scratch.join("frames.o"), "module"));
    assert_eq!(whole["geometry"], 2 * one["geometry"]);
    assert_eq!(parts(&scratch.join("lib.a"), "image").len(), 3);
    assert_eq!(
        report(&scratch.join("thin.a"), "")["size"],
        scratch.read("thin.a").len() + scratch.read("frames.o").len()
    );
    mutate(&scratch.read("lib.a"));
}

fn rust() {
    let scratch = Scratch::new();
    scratch.write(
        "shapes.rs",
        "pub struct Square(u8); impl Clone for Square { fn clone(&self) -> Self { Self(self.0) } }",
    );
    for scheme in ["", "-Csymbol-mangling-version=v0"] {
        scratch.command("rustc").words("--crate-type=lib --emit=obj shapes.rs").words(scheme).run();
        let size = *symbol_sizes(scratch.tool("nm").arg("shapes.o")).values().next().unwrap();
        assert_eq!(parts(&scratch.join("shapes.o"), "module")["shapes"], size);
        assert_eq!(parts(&scratch.join("shapes.o"), "type")["shapes::Square"], size);
    }
}

fn macho() {
    let scratch = with_sources(&["frames.cc"]);
    for (arch, fixups) in [("x86_64", "-no_fixup_chains"), ("arm64", "-fixup_chains")] {
        scratch.tool("clang").words(&format!("-O2 -c frames.cc -target {arch}-apple-macos13")).run();
        scratch
            .tool("ld64.lld")
            .words(&format!("-arch {arch} {fixups} -platform_version macos 13 13 frames.o -o {arch}"))
            .run();
        for file in [arch, "frames.o"] {
            assert_sections(
                &parts(&scratch.join(file), "section"),
                &scratch.tool("llvm-size").args(["-A", file]).read(),
            );
        }
    }
    let [linked, object] = ["arm64", "frames.o"].map(|file| parts(&scratch.join(file), "type")["geometry::Square"]);
    assert_eq!(linked, object);
    scratch.tool("llvm-lipo").words("-create x86_64 arm64 -output fat").run();
    assert_eq!(parts(&scratch.join("fat"), "image")["arm64"], scratch.read("arm64").len() as u64);
    assert_eq!(sizes_in(&report(&scratch.join("fat"), "--arch arm64")), parts(&scratch.join("arm64"), "module"));
    ["arm64", "frames.o"].iter().for_each(|file| mutate(&scratch.read(file)));

    scratch.write(
        "a.m",
        "__attribute__((objc_root_class)) @interface Tool @end\n@implementation Tool\n- (void)run {}\n@end",
    );
    scratch.tool("clang").words("-c a.m -target arm64-apple-macos13").run();
    let symbols = parts(&scratch.join("a.o"), "symbol");
    let of_class = symbols.iter().filter(|(name, _)| name.contains("Tool")).map(|part| part.1);
    assert_eq!(parts(&scratch.join("a.o"), "type")["Tool"], of_class.sum::<u64>(), "{symbols:#?}");
}

fn pe() {
    let scratch = with_sources(&["frames.cc"]);
    scratch.tool("clang").words("-O2 -c frames.cc -target x86_64-w64-windows-gnu").run();
    scratch
        .tool("lld-link")
        .words("frames.o /dll /noentry /force:unresolved /debug:symtab /export:main /out:a.dll")
        .run();
    let [linked, object] = ["a.dll", "frames.o"].map(|file| parts(&scratch.join(file), "module")["geometry"]);
    assert_eq!(linked, object);
    assert!(parts(&scratch.join("a.lib"), "section").contains_key("[import record]"));
    ["a.dll", "frames.o"].iter().for_each(|file| mutate(&scratch.read(file)));
}

fn swift() {
    let scratch = with_sources(&["Costs.swift"]);
    scratch.swift("swiftc").words("-O -c -parse-as-library Costs.swift -module-name Costs").run();
    let file = scratch.join("Costs.o");
    let (symbols, sizes) = (report(&file, "--by symbol"), symbol_sizes(scratch.tool("nm").arg("Costs.o")));
    for (symbol, cost) in [
        ("$s5Costs6SquareV4areaSiyF", "code"),
        ("$s5Costs5totalySiSayxGAA5ShapeRzlFAA6SquareV_Tg5", "specializations"),
        ("$s5Costs6SquareVAA5ShapeA2aDP4areaSiyFTW", "thunks"),
        ("$s5Costs6SquareVMa", "metadata"),
        ("$s5Costs6SquareVMn", "metadata"),
        ("$s5Costs7counterSivp", "data"),
    ] {
        let part = crate::named(&symbols["parts"], &kinspect::demangle::symbol(symbol).unwrap());
        assert_eq!(part["swift"][cost], sizes[symbol], "{symbol}");
    }
    let types = parts(&file, "type");
    let of_int = sizes
        .iter()
        .filter(|(name, _)| name.trim_start_matches("symbolic ").trim_start_matches("$s").starts_with("Si"))
        .map(|symbol| symbol.1);
    assert_eq!(types["Swift.Int"], of_int.sum::<u64>());
    let mut declared: Vec<_> = types.keys().filter(|name| name.contains("Costs")).collect();
    declared.sort();
    assert_eq!(declared, ["Costs.Box", "Costs.Box.Lid", "Costs.Shape", "Costs.Square", "[top level of Costs]"]);
    assert_eq!(parts(&file, "module")["Swift"], sizes["symbolic Si"], "an extension belongs to the module that has it");
    assert!(text("size", &file).contains("\nSwift: "));
}

fn shipped_programs() {
    for file in ktest::corpus() {
        parts(&file, "module");
        assert!(report(&file, "")["swift"]["metadata"].as_u64() > Some(0), "{}", file.display());
    }
}

fn hostile_page() -> Scratch {
    let scratch = Scratch::new();
    let define = |name| format!(".data\n\"{name}\": .fill 4096, 1, 1\n.size \"{name}\", 4096\n");
    scratch.write("a.s", HOSTILE_NAMES.map(define).concat());
    scratch.tool("gcc").words("-c a.s -o <b>.o").run();
    kinspect().dir(&scratch).words("size <b>.o --by symbol --html page.html").run();
    scratch
}

fn page_holds_names_as_data() {
    let scratch = hostile_page();
    let page = String::from_utf8(scratch.read("page.html")).unwrap();
    let data = page.split_once("application/json\">").unwrap().1.split_once("</script>").unwrap().0;
    assert!(!data.contains('<') && !page.contains("<b>") && !page.contains("://"));
    let data: Value = serde_json::from_str(data).unwrap();
    assert!(HOSTILE_NAMES.iter().all(|name| items(&data["names"]).contains(&Value::from(*name))), "{data}");

    let size = kinspect().dir(&scratch).words("size <b>.o --html");
    size.clone().arg("./<b>.o").fails().assert_stderr("is the file that is being measured");
    size.arg("missing/page.html").fails().assert_stderr("cannot write missing/page.html");
}

fn page_in_a_browser() {
    let scratch = hostile_page();
    let is_root = Cmd::new("id").arg("-u").read().trim() == "0";
    let browser = scratch.tool("chromium").args(is_root.then_some("--no-sandbox")).words(
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
         --disable-component-update --disable-sync --user-data-dir=profile --dump-dom",
    );
    let shown = |fragment: &str| {
        let page = browser.clone().arg(format!("file://{}{fragment}", scratch.join("page.html").display())).read();
        assert!(page.contains("<title>&lt;b&gt;.o</title>"), "{page}");
        let as_text = |name: &str| name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        HOSTILE_NAMES.map(|name| page.contains(&format!(">{}</div>", as_text(name))))
    };
    assert_eq!(shown(""), [true, true, true]);
    assert_eq!(shown("#search=IMG"), [false, false, true]);
}
