//! The toolchain's own libraries and programs, and programs that were shipped with Swift 3.0 to 6.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use ktest::{Scratch, Trial, trial};
use object::{Object, ObjectSection};
use serde_json::{Value, json};

use crate::{assert_lines, column, images, items, kinspect, named, runtime_folder, text};

pub fn trials() -> Vec<Trial> {
    vec![
        trial("shipped::toolchain", &["swift", "strip"], toolchain),
        trial("shipped::names_agree_with_swift_demangle", &["swift", "nm"], names_agree_with_swift_demangle),
        trial("shipped::corpus", &["corpus", "llvm-strip"], corpus),
        trial("shipped::early_layouts", &["corpus"], early_layouts),
    ]
}

/// Every file of the toolchain with Swift in it or, unless all tests run in full, a few.
fn toolchain_files() -> Vec<PathBuf> {
    fn walk(folder: &Path, files: &mut Vec<PathBuf>) {
        for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let kind = entry.file_type().unwrap();
            if kind.is_dir() {
                walk(&entry.path(), files);
            } else if kind.is_file()
                && let Ok(input) = kinspect::image::Input::open(entry.path())
                && input
                    .images(None)
                    .into_iter()
                    .flatten()
                    .flatten()
                    .any(|image| image.sections().iter().any(|section| section.name.starts_with("swift5_")))
            {
                files.push(entry.path());
            }
        }
    }
    let runtime = runtime_folder();
    if !ktest::full_tests() {
        return ["libswiftCore.so", "libswift_Concurrency.so", "libFoundationEssentials.so"]
            .map(|name| runtime.join(name))
            .into();
    }
    let mut files = Vec::new();
    walk(runtime.ancestors().nth(3).unwrap(), &mut files);
    files
}

fn toolchain() {
    let scratch = Scratch::new();
    let (files, mut compared, mut different) = (toolchain_files(), 0, Vec::new());
    for file in &files {
        let recorded = images("types --layouts-from binary", file);
        let bytes = std::fs::read(file).unwrap();
        if let Ok(linked) = object::File::parse(bytes.as_slice()) {
            let bytes = |name: &&str| linked.section_by_name(name).map_or(&[][..], |section| section.data().unwrap());
            for (list, sections) in [
                ("types", &["swift5_type_metadata", "swift5_type_metadata_2"][..]),
                ("protocols", &["swift5_protocols"]),
                ("conformances", &["swift5_protocol_conformances"]),
            ] {
                // An odd reference leads through the GOT, perhaps to a descriptor that another library has and lists.
                let references = || sections.iter().map(bytes).flat_map(|section| section.chunks(4));
                let direct = references().filter(|reference| reference[0] & 1 == 0).count();
                let found = items(&recorded[0][list]).len();
                assert!((direct..=references().count()).contains(&found), "{file:?} has {found} {list}");
            }
            if linked.kind() != object::ObjectKind::Relocatable {
                scratch.tool("strip").arg(file).words("-o stripped").run();
                assert!(
                    images("types --layouts-from binary", scratch.join("stripped"))[0]["types"] == recorded[0]["types"],
                    "{file:?}"
                );
            }
        }
        compared += compare_layouts(file, &recorded, &mut different);
    }
    println!("{} files, {compared} layouts compared", files.len());
    assert!(compared > 500 && different.is_empty(), "{different:#?}");
}

/// What the compiler recorded is a witness for what is computed from the fields. Gives the number of types compared.
pub fn compare_layouts(file: &Path, recorded: &[Value], different: &mut Vec<String>) -> usize {
    let search = ktest::swift_root().map(|_| format!("-L {}", runtime_folder().display())).unwrap_or_default();
    let computed = images(&format!("types --layouts-from fields {search}"), file);
    let pairs = recorded.iter().zip(&computed);
    let pairs = pairs.flat_map(|(one, other)| items(&one["types"]).iter().zip(items(&other["types"])));
    let figures =
        |found: &Value| json!([found["size"], found["extra_inhabitants"], column(&found["fields"], "offset")]);
    let has_offsets = |found: &Value| {
        found["kind"] == "enum" || !items(&found["fields"]).iter().any(|field| field["offset"].is_null())
    };
    let known: Vec<_> =
        pairs.filter(|(one, other)| !one["size"].is_null() && !other["size"].is_null() && has_offsets(one)).collect();
    for (one, other) in known.iter().filter(|(one, other)| figures(one) != figures(other)) {
        different.push(format!("{file:?}: {}: {} is not {}", one["name"], figures(other), figures(one)));
    }
    known.len()
}

fn names_agree_with_swift_demangle() {
    for library in ["libswiftCore.so", "libFoundationEssentials.so"].map(|name| runtime_folder().join(name)) {
        let symbols = ktest::tool("nm").words("-D --defined-only -j").arg(&library).read();
        let descriptors: Vec<_> = symbols.lines().filter(|name| name.ends_with("Mn") || name.ends_with("Mp")).collect();
        let demangled = ktest::swift("swift-demangle").arg("--compact").stdin(descriptors.join("\n")).read();
        let image = &images("types --layouts-from binary", &library)[0];
        let found: BTreeSet<_> = ["types", "protocols"]
            .iter()
            .flat_map(|list| items(&image[list]))
            .map(|found| found["name"].as_str().unwrap())
            .collect();
        let expected = demangled.lines().filter_map(|line| Some(line.split_once(" descriptor for ")?.1));
        let missing: Vec<_> = expected.filter(|name| !found.contains(name) && !name.contains(" in _")).collect();
        assert!(descriptors.len() > 100 && missing.is_empty(), "{missing:#?}");
    }
}

fn corpus() {
    let scratch = Scratch::new();
    let mut eras = BTreeSet::new();
    for file in ktest::corpus() {
        let original = images("types", &file);
        scratch.tool("llvm-strip").arg(&file).words("-o stripped").run();
        for (whole, stripped) in original.iter().zip(images("types", scratch.join("stripped"))) {
            assert!(items(&whole["types"]).len() > 30 && whole["types"] == stripped["types"], "{file:?}");
            eras.insert(whole["eras"][0].as_str().unwrap().to_owned());
        }
        if original[0]["eras"][0] == "stable" {
            let mut different = Vec::new();
            let compared = compare_layouts(&file, &images("types --layouts-from binary", &file), &mut different);
            assert!(compared > 30 && different.is_empty(), "{different:#?}");
        }
        assert!(!items(&images("objc", &file)[0]["classes"]).is_empty());
        if ktest::full_tests() && original[0]["eras"][0] != "stable" {
            crate::damage::mutate(&std::fs::read(&file).unwrap(), 2);
        }
    }
    assert_eq!(eras, ["3", "4.0", "4.2", "stable"].map(str::to_owned).into());
}

fn early_layouts() {
    let program = |name: &str| ktest::corpus().into_iter().find(|path| path.to_string_lossy().contains(name)).unwrap();
    // Objective-C's own records of the class are a witness for its offsets.
    let swift3 = program("aperture@2");
    let recorder = named(&images("types", &swift3)[0]["types"], "aperture.Recorder").clone();
    let class = named(&images("objc", &swift3)[0]["classes"], "aperture.Recorder").clone();
    assert_eq!(
        (&recorder["size"], column(&recorder["fields"], "offset")),
        (&class["instance_size"], column(&class["ivars"], "offset"))
    );
    assert_eq!(
        (&recorder["superclass"], &recorder["fields"][0]["type"]),
        (&json!("__C.NSObject"), &json!("Foundation.URL?"))
    );

    assert_lines(
        &text("types --layout", program("active-win@3.0.0")),
        "var _countAndFlags: Swift.UInt // b: offset 8, size 8",
    );
    let slice = kinspect().arg("types").arg(program("active-win@3.0.1")).arg("Swift.Slice*").read();
    assert_lines(
        &slice,
        "var _base: A\nextension Swift.Slice: Swift.MutableCollection where A: Swift.MutableCollection {",
    );
}
